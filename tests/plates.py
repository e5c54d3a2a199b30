"""Exact answers for sources on a plate, and parts that have them."""

import numpy as np
from scipy.special import j1

import fem3d
from fem3d.geometry.session import gmsh_model


def _moments(source, waves, plate):
    """The mean over a source of each cos(a y) cos(b z), with y and z from the plate's corner."""
    (a, b), (y, z) = waves, np.add(source.get("at", (0, 0)), np.divide(plate[1:], 2))
    if "diameter" in source:
        reach = np.maximum(np.hypot(a, b) * source["diameter"] / 2, 1e-12)
        return np.cos(a * y) * np.cos(b * z) * 2 * j1(reach) / reach
    across, along = (np.sinc(wave * size / (2 * np.pi)) for wave, size in zip(waves, source["size"]))
    return np.cos(a * y) * np.cos(b * z) * across * along


def plate_coupling(plate, k, h, sources, terms=1200):
    """The double cosine series of a plate that is cooled on its top alone."""
    waves = np.pi * np.arange(terms)[:, None] / plate[1], np.pi * np.arange(terms) / plate[2]
    wave = np.maximum(np.hypot(*waves), 1e-6)
    slope = np.tanh(wave * plate[0])
    rise = (k * wave + h * slope) / (k * wave * (k * wave * slope + h))
    weight = (2 - (waves[0] == 0)) * (2 - (waves[1] == 0)) * rise / (plate[1] * plate[2])
    moments = [_moments(source, waves, plate) for source in sources]
    return np.array([[(weight * one * other).sum() for other in moments] for one in moments])


def write_blocks(path, *boxes):
    """A BREP file, in millimetres, of boxes given as (x, y, z, and the three sizes). They are solid1, solid2, ..."""
    with gmsh_model() as gmsh:
        for box in boxes:
            gmsh.model.occ.addBox(*box)
        gmsh.model.occ.synchronize()
        gmsh.write(str(path))
    return {"shape": "file", "path": str(path), "unit": "mm"}


def bare_plate(plate, k, h, sources, **tables):
    """A sink whose one fin is a slab as large as the plate, so that it is a plate with `plate[0]` as its thickness."""
    slab = {"thickness": plate[1], "length": plate[0] / 2}
    return fem3d.Case(
        geometry={"shape": "plate_fin", "plate": [plate[0] / 2, *plate[1:]], "count": 1, "fin": slab},
        material={"conductivity": k, "density": 2700, "specific_heat": 900},
        ambient={"temperature": 300.0, "h": h},
        boundary={name: {"insulated": True} for name in ("side", "ends", "rim")},
        source=sources,
        **tables,
    )
