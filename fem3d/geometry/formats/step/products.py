"""The parts and assemblies that a STEP file describes, which the standard calls products."""

import re
from dataclasses import dataclass

from fem3d.geometry.formats.step.text import StepText, defining_shapes

BREPS = "MANIFOLD_SOLID_BREP|BREP_WITH_VOIDS|FACETED_BREP"
FACETS = r"TESSELLATED_(?:SOLID|SHELL)|\w*TRIANGULATED_\w+"
# Solids that are given as a recipe, with no faces
RECIPES = r"\w+_SOLID|SOLID_\w+|BOOLEAN_RESULT|BLOCK|SPHERE|TORUS|RIGHT_CIRCULAR_\w+|RIGHT_ANGULAR_WEDGE"
_DEFINITIONS = "PRODUCT_DEFINITION|PRODUCT_DEFINITION_WITH_ASSOCIATED_DOCUMENTS"


@dataclass(frozen=True)
class Product:
    """A part or an assembly. `records` are its definition's number, its version's and its own.

    `shapes` are its representations, and `items` all that those hold. `is_used` if an assembly holds it.
    """

    name: str
    records: tuple[int, ...]
    shapes: list[int]
    items: set[int]
    has_body: bool
    has_parts: bool
    is_used: bool

    @property
    def definition(self) -> int:
        return self.records[0]


def _shapes(step: StepText) -> dict[int, list[int]]:
    """Each product's representations: those that define it, and then those that are tied to them."""
    tied: dict[int, list[int]] = {}
    placing = {step[number].links[0] for number in step.all("CONTEXT_DEPENDENT_SHAPE_REPRESENTATION")}
    for number in set(step.all("SHAPE_REPRESENTATION_RELATIONSHIP")) - placing:
        first, second = step[number].links[:2]
        tied.setdefault(first, []).append(second)
        tied.setdefault(second, []).append(first)
    return {
        product: [each for shape in shapes for each in (shape, *tied.get(shape, ()))]
        for product, shapes in defining_shapes(step).items()
    }


def products(step: StepText) -> list[Product]:
    """All of a file's products. A faulty text can raise ValueError or IndexError."""
    uses = [step[number].links for number in step.all("NEXT_ASSEMBLY_USAGE_OCCURRENCE")]
    assemblies, used = {use[0] for use in uses}, {use[1] for use in uses}
    shapes, bodies, parts = _shapes(step), set(step.all(f"{BREPS}|{FACETS}|{RECIPES}|MAPPED_ITEM")), []
    for definition in step.all(_DEFINITIONS):
        version = step[definition].links[0]
        product = step[version].links[0]
        names = [name for name in step.strings(product)[:2] if not re.match("Open CASCADE", name)]
        items = {item for shape in shapes.get(definition, ()) for item in step[shape].links[:-1]}
        parts.append(
            Product(
                name=next(filter(None, reversed(names)), f"#{product}"),
                records=(definition, version, product),
                shapes=shapes.get(definition, []),
                items=items,
                has_body=bool(items & bodies),
                has_parts=definition in assemblies,
                is_used=definition in used,
            )
        )
    return parts
