"""The learner of the families whose network is a plain mixture."""

from trainer.family import Learner, Shapes
from trainer.networks.architecture import Architecture


def plain_learner(architecture: Architecture, shapes: Shapes) -> Learner:
    from trainer.networks.mixture import MixtureNetwork  # late, so that generating data does not load torch

    return MixtureNetwork(architecture, shapes)
