"""The compiled loop of `HermitianBlocks`.

One vector holds a pixel of four images. Each entry of a packed matrix M is read once, and is used for both
u = Mx and v = Mᵀx. The product with the Hermitian matrix is then (u + v) + i (u − v).
"""

from functools import partial

import numpy as np

from shotbench.operators.compiled.vector_code import CompiledFunction, Value, VectorCode

# The rows of M that are processed together. Six of them fill the 16 vector registers of AVX2.
_HEIGHTS = (6, 4, 1)
_PREFETCH_ROWS = 12


def block_product(real: np.dtype, width: int) -> CompiledFunction:
    """Compile the loop for `width` images at a time. `HermitianBlocks.apply` shows its arguments."""
    code = VectorCode("nnnniiirrrrrrr", real, width)
    blocks, groups, entries, plane, sizes, pixels, members, packed, factors, source, target = code.arguments[
        :11
    ]
    x, u, v = code.arguments[11:]

    def block(index: Value, own_pixels: Value, matrix: Value, own_factors: Value) -> tuple[Value, ...]:
        size = code.number(sizes, index)

        def group(number: Value) -> None:
            images = [code.number(code.at(members, number, width), n) for n in range(width)]
            sources, targets = ([code.at(one, n, plane) for n in images] for one in (source, target))
            ramps = code.at(own_factors, code.product(number, entries), 2 * width)

            def read(i: Value) -> None:
                values = code.gather(sources, code.number(own_pixels, i))
                code.store(code.times(values, code.load(ramps, i)), x, i)
                code.store(code.zero, v, i)

            def write(i: Value) -> None:
                a, b = code.load(u, i), code.load(v, i)
                values = code.add(code.add(a, b), code.times_i(code.subtract(a, b)))
                values = code.times(values, code.load(ramps, i), conjugate=True)
                code.scatter(values, targets, code.number(own_pixels, i))

            code.loop(0, size, read)
            row = 0
            for height in _HEIGHTS:
                body = partial(_rows, code, matrix, size, (x, u, v), height)
                (row,) = code.loop(row, code.sum(size, 1 - height), body, step=height)
            code.loop(0, size, write)

        code.loop(0, groups, group)
        return code.at(own_pixels, size), code.at(matrix, size, size), code.at(own_factors, size, 2 * width)

    code.loop(0, blocks, block, pixels, packed, factors)
    return code.compiled()


def _rows(
    code: VectorCode, matrix: Value, size: Value, vectors: tuple[Value, ...], height: int, first: Value
) -> None:
    """For `height` rows i from `first`, set u_i = Σ_j M_ij x_j and add M_ij x_i to each v_j."""
    x, u, v = vectors
    numbers = [code.sum(first, n) for n in range(height)]
    rows, own = [code.at(matrix, i, size) for i in numbers], [code.load(x, i) for i in numbers]
    ahead = code.at(rows[0], _PREFETCH_ROWS, size)

    def column(j: Value, *totals: Value) -> list[Value]:
        code.prefetch(code.at(ahead, j, height))
        x_j, v_j, updated = code.load(x, j), code.load(v, j), []
        for row, x_i, total in zip(rows, own, totals, strict=True):
            entry = code.repeated(row, j)
            updated.append(code.multiply_add(entry, x_j, total))
            v_j = code.multiply_add(entry, x_i, v_j)
        code.store(v_j, v, j)
        return updated

    _, *totals = code.loop(0, size, column, *[code.zero] * height)
    for i, total in zip(numbers, totals, strict=True):
        code.store(total, u, i)
