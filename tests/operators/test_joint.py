from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shotbench.operators.cartesian.multi_volume_normal import MultiVolumeNormal
from shotbench.solvers.patch_shrinkage import shrink_patches
from tests.battery import assert_close, battery, matrices, random_complex, seeds, series


@given(series())
def test_joint_normal_equals_the_plain_encodings(scan):
    encodings, phases = scan
    normal, dtype = MultiVolumeNormal(*scan), phases[0].dtype
    shape = (len(phases), *phases[0].shape[1:])
    battery(normal, normal, shape, dtype)
    for images in (random_complex(0, shape, dtype), random_complex(0, shape, dtype).real):
        plain = [
            (p.conj() * e.normal(p * x)).sum(0) for e, p, x in zip(encodings, phases, images, strict=True)
        ]
        assert_close(normal(images), np.array(plain) if np.iscomplexobj(images) else np.real(plain), dtype)


@pytest.mark.parametrize("p", [0, 0.5, 1])
@given(seeds, matrices, st.integers(1, 7), st.integers(2, 5), st.integers(1, 5), st.booleans())
def test_patch_shrinkage_equals_a_loop_of_svds(p, seed, matrix, volumes, size, stride, real):
    images = random_complex(seed, (volumes, 2, *matrix))
    images, total = (images.real if real else images), 0
    offsets = list(product(range(0, size, stride), repeat=2))
    for top, left in offsets:
        one = np.zeros_like(images)
        for z, y, x in product(range(2), range(-top, matrix[0], size), range(-left, matrix[1], size)):
            tile = np.s_[:, z, max(y, 0) : y + size, max(x, 0) : x + size]
            u, s, vh = np.linalg.svd(images[tile].reshape(volumes, -1), full_matrices=False)
            one[tile] = (u * np.maximum(s - 1.5 * (1.5 / s) ** (1 - p), 0) @ vh).reshape(one[tile].shape)
        total = total + one
    assert np.allclose(shrink_patches(images, size, stride, 1.5, p), total / len(offsets), atol=1e-10)
