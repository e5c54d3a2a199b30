"""A reduced basis for many weightings of one space.

Each design is (Σ k_r K_r + Σ h_b M_b) θ = Σ g_b f_b, where f_b is ∫ v over boundary b. A few full
solutions span nearly all the others. The residual bounds every design's error in the energy norm:

    ‖θ − θ_reduced‖² ≤ rᵀ A₀⁻¹ r / α,

where A₀ is one fixed weighting, and α the least ratio of the design's weights to that one's. The
design with the largest bound adds its correction to the basis, until all bounds are small.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fem3d.aliases import Floats, Function, Mask
from fem3d.fem.system import System

MAX_SIZE = 40


@dataclass(frozen=True)
class Weights:
    """For every design: each region's conductivity ratio, each boundary's h and inflow g, and a held base's excess."""

    ratios: Mapping[str, Floats]
    slopes: Mapping[str, Floats]
    inflows: Mapping[str, Floats]
    held: Floats | None


@dataclass(frozen=True)
class Reduced:
    """θ = shift + amounts @ basis for each design, and the bound on its error as a share of its energy norm."""

    basis: Floats
    amounts: Floats
    shift: Floats
    bound: Floats


def _mass(system: System, name: str) -> Function:
    return lambda values: sum((s.load(s.at_points(values)) for s in system.surfaces[name]), np.zeros(system.size))


def _grouped(columns: list[Floats]) -> list[tuple[Floats, list[tuple[int, float]]]]:
    """Terms whose weights keep one ratio in every design are one term: its weight, and its members' shares."""
    groups: list[tuple[Floats, list[tuple[int, float]]]] = []
    for index, column in enumerate(columns):
        if not column.any():
            continue
        for weight, members in groups:
            share = float(column @ weight / (weight @ weight))
            if np.allclose(column, share * weight, rtol=1e-12, atol=0):
                members.append((index, share))
                break
        else:
            groups.append((column, [(index, 1.0)]))
    return groups


def reduce_system(system: System, weights: Weights, free: Mask, goal: float) -> Reduced:
    """Solve every design to a bound of `goal`, as far as MAX_SIZE basis functions can."""
    count = len(next(iter(weights.ratios.values())))
    shift = np.zeros(count) if weights.held is None else weights.held
    names = [name for name in weights.slopes if system.surfaces.get(name)]
    actions = [system.conduction[name].flow for name in weights.ratios] + [_mass(system, name) for name in names]
    terms = _grouped([*weights.ratios.values(), *(weights.slopes[name] for name in names)])
    faces = [_mass(system, name)(np.ones(system.size)) * free for name in names]
    sources = _grouped([weights.inflows[name] - weights.slopes[name] * shift for name in names])
    if not sources:
        return Reduced(np.zeros((0, system.size)), np.zeros((count, 0)), shift, np.zeros(count))
    loads = np.array([sum(share * faces[n] for n, share in members) for _, members in sources])
    stiff, forcing = (np.column_stack([weight for weight, _ in groups]) for groups in (terms, sources))

    def inverse(scale: Floats) -> Function:
        own = np.zeros(len(actions))
        for value, (_, members) in zip(scale, terms):
            own[[n for n, _ in members]] = [value * share for _, share in members]
        regions = len(weights.ratios)
        return system.inverse(dict(zip(weights.ratios, own[:regions])), dict(zip(names, own[regions:])), free).solve

    # A₀ is the weakest weighting, once each design is divided by its first conductivity.
    weakest = (stiff / stiff[:, :1]).min(axis=0)
    alpha, riesz = (stiff[:, weakest > 0] / weakest[weakest > 0]).min(axis=1), inverse(weakest)
    pieces, images = list(loads), [riesz(load) for load in loads]  # the parts of any residual, and A₀⁻¹ of each
    basis, applied, new = np.zeros((0, system.size)), np.zeros((0, len(terms), system.size)), list(images)
    last, gram = np.inf, np.zeros((0, 0))  # gram holds each piece's product with each image
    while True:
        before = len(basis)
        for vector in new:
            vector = vector / np.linalg.norm(vector)
            for _ in range(2):
                vector = vector - (basis @ vector) @ basis
            if np.linalg.norm(vector) > 1e-11:
                vector /= np.linalg.norm(vector)
                own = np.array([sum(share * actions[n](vector) for n, share in members) * free for _, members in terms])
                basis, applied = np.vstack([basis, vector]), np.concatenate([applied, own[None]])
                pieces += list(own)
                # The terms of A₀ itself give back the vector, which spares one solve.
                later = [riesz(piece) for piece in own[1:]]
                images += [vector - sum(share * image for share, image in zip(weakest[1:], later)), *later]
        small, right = np.einsum("itn,jn->tij", applied, basis, optimize=True), forcing @ (loads @ basis.T)
        parts = np.array_split(np.arange(count), 1 + count // 5000)
        amounts = np.vstack(
            [np.linalg.solve(np.tensordot(stiff[p], small, 1), right[p, :, None])[..., 0] for p in parts]
        )
        mix = np.hstack([forcing, -(amounts[:, :, None] * stiff[:, None]).reshape(count, -1)])
        known, gram = len(gram), np.pad(gram, (0, len(pieces) - len(gram)))
        for row in range(known, len(pieces)):
            gram[row, : row + 1] = gram[: row + 1, row] = [pieces[row] @ image for image in images[: row + 1]]
        squared = np.abs(((mix @ gram) * mix).sum(axis=1)) / alpha
        bound = np.sqrt(squared / np.maximum(np.abs((amounts * right).sum(axis=1)), 1e-300))
        worst = int(bound.argmax())
        if bound[worst] <= goal or len(basis) >= MAX_SIZE or len(basis) == before:
            return Reduced(basis, amounts, shift, bound)
        # A₀⁻¹ of the worst residual is at hand and often as good as a full solve. That is kept for when it is not.
        slow, last = bound[worst] > 0.5 * last, bound[worst]
        if slow:
            new = [inverse(stiff[worst])(forcing[worst] @ loads)]
        else:
            new = [sum((share * image for share, image in zip(mix[worst], images)), np.zeros(system.size))]
