"""The errors that bad input can cause."""

from fractions import Fraction


class ModelError(ValueError):
    """A variable, constraint, weight or assignment that makes no sense."""


class BadCost(ModelError):
    """A cost function returned something negative, or no number."""


class CeilingTooLow(ModelError):
    """A reward has passed what the search took to be its greatest. It never leaves a solve."""

    def __init__(self, reward: int | Fraction, cost: int | Fraction) -> None:
        super().__init__(reward, cost)
        self.reward, self.cost = reward, cost


class ConstraintError(RuntimeError):
    """A user's constraint function raised; its exception is `__cause__`."""


class FormatError(ValueError):
    """A file that cannot be read. The message is `file:line: cause`."""


class FormatWarning(UserWarning):
    """A file that can be read, but disagrees with its own header."""


class ProofWarning(RuntimeWarning):
    """A checked assignment has contradicted a proof, a reading or a transformation."""


def missing_extra(feature: str, extra: str) -> ImportError:
    return ImportError(f"{feature} needs an extra: pip install 'lrgls-plugin[{extra}]'")
