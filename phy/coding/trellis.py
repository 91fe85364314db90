"""The trellis of a rate-1/2 convolutional code.

The register holds the last m + 1 inputs with the newest as its highest bit, and its value r
names a branch. That branch leaves state r mod 2^m and enters state r // 2. So the two branches
into state s are 2s and 2s + 1.
"""

Generators = tuple[int, int]


def memory_of(generators: Generators) -> int:
    """The count m of past inputs that make a state."""
    return max(generators).bit_length() - 1


def branch_labels(generators: Generators) -> list[int]:
    """The two coded bits of each branch, as 2·A + B.

    >>> branch_labels((0o7, 0o5))
    [0, 3, 2, 1, 3, 0, 1, 2]
    """
    a, b = generators
    branches = range(2 << memory_of(generators))
    return [2 * ((r & a).bit_count() % 2) + (r & b).bit_count() % 2 for r in branches]
