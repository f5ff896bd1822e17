from shotbench.core.recent import Recent


def test_the_least_recently_used_value_goes_first_and_a_large_one_is_never_kept():
    cache, made = Recent(limit=2), []
    for key, size in zip("abacab", [1] * 6, strict=True):
        assert cache.get(key, size, lambda key=key: made.append(key) or key.upper()) == key.upper()
    assert made == list("abcb")
    for _ in range(2):
        cache.get("large", 3, lambda: made.append("large"))
    assert made.count("large") == 2
    assert cache.get("b", 1, lambda: "made again") == "B"
