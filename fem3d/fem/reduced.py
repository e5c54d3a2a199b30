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

MAX_SIZE = 40  # basis functions. Past this, the designs' small systems cost more than full solves of the few left.
NEW = 1e-11  # the share of a vector that must lie outside the basis to be more than rounding
AT_ONCE = 5000  # designs whose small systems are held together: 64 MB at MAX_SIZE
SLOW = 0.5  # a round that leaves more than this share of the worst bound is followed by a full solve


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

    def read(self, values: Floats) -> Floats:
        """Each design's value of a mean or of a point, from that of each basis function."""
        return np.asarray(self.shift + self.amounts @ values)


@dataclass(frozen=True)
class _Term:
    """Parts whose weights keep one ratio in every design: that weight, and each part's share by its number."""

    weight: Floats
    shares: dict[int, float]


def _merged(weights: list[Floats]) -> list[_Term]:
    """The fewest terms for some parts, since each term costs a solve for each basis function."""
    terms: list[_Term] = []
    for part, weight in enumerate(weights):
        if not weight.any():
            continue
        for term in terms:
            share = float(weight @ term.weight / (term.weight @ term.weight))
            if np.allclose(weight, share * term.weight, rtol=1e-12, atol=0):
                term.shares[part] = share
                break
        else:
            terms.append(_Term(weight, {part: 1.0}))
    return terms


class _Equations:
    """Every design's equations for θ − shift, as weighted terms. The parts are the regions, then the boundaries."""

    def __init__(self, system: System, weights: Weights, free: Mask, shift: Floats) -> None:
        self.system, self.free = system, free
        self.regions = list(weights.ratios)
        self.boundaries = [name for name in weights.slopes if system.surfaces.get(name)]
        self.terms = _merged([*weights.ratios.values(), *(weights.slopes[name] for name in self.boundaries)])
        self.term_weights = np.column_stack([term.weight for term in self.terms])

        sources = _merged([weights.inflows[name] - weights.slopes[name] * shift for name in self.boundaries])
        faces = [self._mass(name, np.ones(system.size)) * free for name in self.boundaries]
        self.loads = np.array([sum(share * faces[n] for n, share in source.shares.items()) for source in sources])
        self.load_weights = np.array([source.weight for source in sources]).T

    def _mass(self, name: str, vector: Floats) -> Floats:
        return np.asarray(sum(face.load(face.at_points(vector)) for face in self.system.surfaces[name]))

    def _part_times(self, part: int, vector: Floats) -> Floats:
        if part < len(self.regions):
            return np.asarray(self.system.conduction[self.regions[part]].flow(vector))
        return self._mass(self.boundaries[part - len(self.regions)], vector)

    def times(self, vector: Floats) -> Floats:
        """Each term's matrix times a vector."""
        products = [sum(share * self._part_times(n, vector) for n, share in t.shares.items()) for t in self.terms]
        return np.array(products) * self.free

    def solver(self, term_weights: Floats) -> Function:
        """A full solver for one weighting of the terms."""
        parts = np.zeros(len(self.regions) + len(self.boundaries))
        for weight, term in zip(term_weights, self.terms):
            for part, share in term.shares.items():
                parts[part] = weight * share
        ratios = dict(zip(self.regions, parts))
        slopes = dict(zip(self.boundaries, parts[len(self.regions) :]))
        return self.system.inverse(ratios, slopes, self.free).solve


class _Basis:
    """Orthonormal vectors, and the `pieces` of which every residual is a sum.

    The pieces are the loads, then each term times each vector. `images` holds A₀⁻¹ of each, and
    `gram` each piece's product with each image.
    """

    def __init__(self, equations: _Equations) -> None:
        self.equations, weights, size = equations, equations.term_weights, equations.system.size
        # A₀ is the weakest weighting, once each design is divided by its first conductivity.
        self.weakest = (weights / weights[:, :1]).min(axis=0)
        present = self.weakest > 0
        self.alpha = (weights[:, present] / self.weakest[present]).min(axis=1)
        self.solve_weakest = equations.solver(self.weakest)
        self.vectors = np.zeros((0, size))
        self.products = np.zeros((0, len(equations.terms), size))
        self.pieces = list(equations.loads)
        self.images = [self.solve_weakest(load) for load in equations.loads]
        self.gram = np.zeros((0, 0))

    def add(self, vector: Floats) -> bool:
        """Add what is new in a vector, and say whether anything was."""
        vector = vector / np.linalg.norm(vector)
        for _ in range(2):  # the second pass removes the rounding of the first
            vector = vector - (self.vectors @ vector) @ self.vectors
        if not np.linalg.norm(vector) > NEW:
            return False
        vector /= np.linalg.norm(vector)
        products = self.equations.times(vector)
        self.vectors = np.vstack([self.vectors, vector])
        self.products = np.concatenate([self.products, products[None]])
        self.pieces += list(products)
        # The images, weighted as in A₀, sum to the vector. That spares the solve for the first.
        later = [self.solve_weakest(product) for product in products[1:]]
        first = vector - sum(weight * image for weight, image in zip(self.weakest[1:], later))
        self.images += [first, *later]
        return True

    def solve(self) -> tuple[Floats, Floats, Floats]:
        """For each design: its amount of each vector, its residual's amount of each piece, and its bound."""
        weights, load_weights = self.equations.term_weights, self.equations.load_weights
        matrices = np.einsum("itn,jn->tij", self.products, self.vectors, optimize=True)
        loads = load_weights @ (self.equations.loads @ self.vectors.T)
        amounts = np.empty_like(loads)
        for start in range(0, len(loads), AT_ONCE):
            some = slice(start, start + AT_ONCE)
            amounts[some] = np.linalg.solve(np.tensordot(weights[some], matrices, 1), loads[some, :, None])[..., 0]

        applied = (amounts[:, :, None] * weights[:, None]).reshape(len(amounts), -1)
        residuals = np.hstack([load_weights, -applied])
        self._extend_gram()
        error_energy = np.abs(((residuals @ self.gram) * residuals).sum(axis=1)) / self.alpha
        energy = np.abs((amounts * loads).sum(axis=1))
        return amounts, residuals, np.sqrt(error_energy / np.maximum(energy, 1e-300))

    def _extend_gram(self) -> None:
        known = len(self.gram)
        self.gram = np.pad(self.gram, (0, len(self.pieces) - known))
        for row in range(known, len(self.pieces)):
            products = [self.pieces[row] @ image for image in self.images[: row + 1]]
            self.gram[row, : row + 1] = self.gram[: row + 1, row] = products


def reduce_system(system: System, weights: Weights, free: Mask, goal: float) -> Reduced:
    """Solve every design to a bound of `goal`, as far as MAX_SIZE basis functions can."""
    count = len(next(iter(weights.ratios.values())))
    shift = np.zeros(count) if weights.held is None else weights.held
    equations = _Equations(system, weights, free, shift)
    if not len(equations.loads):
        return Reduced(np.zeros((0, system.size)), np.zeros((count, 0)), shift, np.zeros(count))
    basis = _Basis(equations)
    for image in list(basis.images):
        basis.add(image)
    previous = np.inf
    while True:
        amounts, residuals, bound = basis.solve()
        worst = int(bound.argmax())
        if bound[worst] <= goal or len(basis.vectors) >= MAX_SIZE:
            break
        if bound[worst] > SLOW * previous:
            vector = equations.solver(equations.term_weights[worst])(equations.load_weights[worst] @ equations.loads)
        else:
            # A₀⁻¹ of the worst residual is at hand, and often as good as a full solve.
            vector = np.asarray(sum(amount * image for amount, image in zip(residuals[worst], basis.images)))
        previous = bound[worst]
        if not basis.add(vector):
            break
    return Reduced(basis.vectors, amounts, shift, bound)
