"""`lint-imports` holds the packages to their order. This holds the modules within them to having one."""

from graphlib import TopologicalSorter

import grimp


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph("fem3d", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(TopologicalSorter(imports).static_order())  # raises CycleError, which names the circle
    assert order.index("fem3d.fem.forms") < order.index("fem3d.fem.scikit") < order.index("fem3d.analysis.solve")
