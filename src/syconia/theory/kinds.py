"""The kinds of thing that a deterministic model has."""

from __future__ import annotations

from syconia.words import Word


class EquilibriumKind(Word):
    STABLE_NODE = "stable node"
    STABLE_FOCUS = "stable focus"
    UNSTABLE_NODE = "unstable node"
    UNSTABLE_FOCUS = "unstable focus"
    SADDLE = "saddle"
    SADDLE_FOCUS = "saddle-focus"
    CENTRE = "centre"
    LINE = "line of equilibria"
    NON_HYPERBOLIC = "non-hyperbolic"
    NON_SMOOTH = "non-smooth"
    HELD = "held at zero"
    STUCK = "held at a jump"
    FIXED = "fixed by the conserved totals"
    REACHED = "reached from the start"


class BifurcationKind(Word):
    FOLD = "fold"
    TRANSCRITICAL = "transcritical"
    PITCHFORK = "pitchfork"
    HOPF = "hopf"
    NEIMARK_SACKER = "neimark-sacker"
    FLIP = "flip"
    BORDER_COLLISION = "border-collision"
    TURING = "turing"
    CUSP = "cusp"
    FOLD_OF_CYCLES = "fold-of-cycles"
    PERIOD_DOUBLING = "period-doubling"
    HOMOCLINIC = "homoclinic"
    TORUS = "torus"
    BRANCHING_OF_CYCLES = "branching-of-cycles"


class Criticality(Word):
    SUPERCRITICAL = "supercritical"
    SUBCRITICAL = "subcritical"
    UNDECIDED = "undecided"


class AttractorKind(Word):
    EQUILIBRIUM = "equilibrium"
    CYCLE = "cycle"
    TORUS = "torus"
    CHAOS = "chaos"


class FateKind(Word):
    EQUILIBRIUM = "equilibrium"
    OSCILLATION = "oscillation"
    GROWTH = "growth"
