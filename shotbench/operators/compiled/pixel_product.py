"""The compiled loop of `PixelMatrices`. One vector holds neighbouring pixels of one image."""

import numpy as np

from shotbench.operators.compiled.vector_code import CompiledFunction, Value, VectorCode


def pixel_product(real: np.dtype, width: int) -> CompiledFunction:
    """Compile the loop for rows that are a multiple of `width` long. `PixelMatrices` shows its arguments."""
    code = VectorCode("nnnnnirrr", real, width)
    pairs, layers, ny, nx, vectors, table, matrices, source, target = code.arguments

    def row(y: Value) -> None:
        def start(array: Value, plane: Value, numbers: int) -> Value:
            return code.at(array, code.sum(code.product(plane, ny), y), code.product(nx, numbers))

        def pair(index: Value) -> None:
            s, t, *planes = (code.number(code.at(table, index, 6), n) for n in range(6))
            entries = [start(matrices, plane, 1) for plane in planes]

            def layer(number: Value) -> None:
                total = start(target, code.sum(code.product(s, layers), number), 2)
                image = start(source, code.sum(code.product(t, layers), number), 2)

                def pixels(x: Value) -> None:
                    for own in entries:
                        code.prefetch(code.at(code.at(own, nx), x, width))
                    keeping, swapping = (code.interleaved(entries[n], entries[n + 1], x) for n in (0, 2))
                    values = code.load(image, x)
                    result = code.multiply_add(keeping, values, code.load(total, x))
                    code.store(code.multiply_add(swapping, code.swapped(values), result), total, x)

                code.loop(0, vectors, pixels)

            code.loop(0, layers, layer)

        code.loop(0, pairs, pair)

    code.loop(0, ny, row)
    return code.compiled()
