import json
from functools import cache, partial
from itertools import combinations
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from litjax import InputError, Status
from litjax._core.graphs import descendants
from litjax.independence import d_separation
from litjax.matching import bitsets, match
from litjax.matching.conditions import subset
from litjax.oracle import Oracle, exact_matching

CASES = json.loads((Path(__file__).parent / "cases.json").read_text())
ALGORITHMS = ("rules", "peeling")
OBSERVED, HIDDEN = 9, 4  # Graphs are padded to one size, so that they share one compilation.


def padded(case, observed, hidden):
    """The case's graph with isolated variables added, and where each of its variables went."""
    place = np.r_[: case["observed"], observed : observed + case["latent"]]
    edges, changing = np.zeros((observed + hidden,) * 2, bool), np.zeros(observed + hidden, bool)
    for parent, child in case["edges"]:
        edges[place[parent], place[child]] = True
    changing[place[case["changing"]]] = True
    return edges, changing, place


def members(mask):
    return np.flatnonzero(mask).tolist()


@cache
def compiled(observed, **options):
    return jax.jit(partial(exact_matching, observed=observed, **options))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_stored_graphs_get_their_exact_answers(algorithm):
    assert len(CASES) == 300
    for case in CASES:
        size = (OBSERVED, HIDDEN) if case["observed"] <= OBSERVED else (90, 0)
        edges, changing, _ = padded(case, *size)
        found = compiled(size[0], algorithm=algorithm, latents=case["latent"] > 0)(edges, changing)
        assert members(found.candidates) == case["candidates"], case["name"]
        assert members(found.certain) == case["certain"], case["name"]
        assert found.status == 0


def test_the_oracle_gives_the_stored_answers():
    for case in CASES:
        edges, changing, _ = padded(case, case["observed"], case["latent"])
        oracle = Oracle(edges, changing, case["observed"])
        assert [members(row) for row in oracle.indicators] == case["indicators"]
        assert members(oracle.candidates()) == case["candidates"]
        assert members(oracle.certain()) == case["certain"]


def random_graph(rng, hidden):
    total = OBSERVED + HIDDEN
    rank = rng.permutation(total)
    edges = (rng.random((total, total)) < rng.uniform(0.05, 0.4)) & (rank[:, None] < rank)
    edges[OBSERVED:] = edges[:, OBSERVED:] = False
    changing = rng.random(total) < rng.uniform(0.1, 0.8)
    changing[OBSERVED + hidden :] = False
    for root in range(OBSERVED, OBSERVED + hidden):
        edges[root, rng.choice(OBSERVED, rng.integers(2, 4), replace=False)] = True
    return edges, changing


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_without_hidden_causes_the_targets_are_found_exactly(algorithm):
    rng = np.random.default_rng(0)
    for _ in range(100):
        edges, changing = random_graph(rng, hidden=0)
        found = compiled(OBSERVED, algorithm=algorithm, latents=False)(edges, changing)
        np.testing.assert_array_equal(found.owned, np.diag(changing)[:OBSERVED])
        assert found.status == 0
        _, sizes = np.unique(
            Oracle(edges, changing).indicators[:OBSERVED], axis=0, return_counts=True
        )
        assert found.tests <= (sizes * (sizes - 1)).sum()


def test_with_hidden_causes_the_algorithms_agree_with_the_oracle():
    rng = np.random.default_rng(1)
    for _ in range(100):
        edges, changing = random_graph(rng, hidden=rng.integers(1, HIDDEN + 1))
        oracle, targets = Oracle(edges, changing, OBSERVED), changing[:OBSERVED]
        rules, peeling = (
            compiled(OBSERVED, algorithm=name, latents=True)(edges, changing) for name in ALGORITHMS
        )
        jax.tree.map(np.testing.assert_array_equal, rules, peeling)
        assert (oracle.certain() <= targets).all() and (targets <= oracle.candidates()).all()
        np.testing.assert_array_equal(rules.candidates, oracle.candidates())
        np.testing.assert_array_equal(rules.certain, oracle.certain())


def test_the_traceable_d_separation_agrees_with_networkx():
    rng = np.random.default_rng(2)
    test = jax.jit(lambda edges, *query: d_separation(edges, OBSERVED)(*query))
    reach, answers = (
        jax.jit(lambda edges: descendants(edges, np.eye(len(edges), dtype=bool))),
        set(),
    )
    for _ in range(200):
        edges, changing = random_graph(rng, HIDDEN)
        noise, variable = rng.integers(OBSERVED + HIDDEN), int(rng.integers(OBSERVED))
        changing[noise] = True
        given, noises = rng.random(OBSERVED) < 0.3, changing & (rng.random(changing.size) < 0.5)
        given[variable] = noises[noise] = False
        oracle = Oracle(edges, changing, OBSERVED)
        separated = oracle.separated(noise, variable, members(given), members(noises))
        assert test(edges, noise, variable, given, noises) == 1 - separated
        np.testing.assert_array_equal(reach(edges).T[:OBSERVED] & changing, oracle.indicators)
        answers.add(separated)
    assert answers == {False, True}


def test_c1_tests_each_member_of_a_group_against_the_others():
    edges, changing = np.zeros((OBSERVED + HIDDEN,) * 2, bool), np.arange(OBSERVED + HIDDEN) == 0
    edges[0, 1] = edges[1, 2] = True
    assert compiled(OBSERVED, algorithm="peeling", latents=False)(edges, changing).tests == 6


@pytest.mark.parametrize(("subsets", "reach", "each"), [(True, 2, 2 + 11 * 12), (False, 0, 1)])
def test_a_bounded_search_says_so_and_only_leaves_extra_candidates(subsets, reach, each):
    """Twelve variables share one noise, and only a set of one size separates variable 0."""

    @jax.jit
    def run(size):
        def test(noise, variable, given, noises):
            return (variable > 0) | (given.sum() != size)

        return match(np.ones((12, 1), bool), test, latents=True, subsets=subsets)

    reached, missed = run(11 - reach), run(10 - reach)
    assert members(~reached.candidates) == [0] and missed.candidates.all()
    assert (missed.status, missed.tests) == (Status.BOUNDED_SEARCH, 12 * each)


@pytest.mark.parametrize(
    ("algorithm", "latents"), [("rules", False), ("peeling", False), ("peeling", True)]
)
def test_any_indicators_end_with_an_answer_and_a_status(algorithm, latents):
    rng = np.random.default_rng(3)
    indicators = rng.random((200, 5, 4)) < np.linspace(0, 1, 200)[:, None, None]
    strengths = rng.choice([0.0, 1.0, np.nan, np.inf], (200, 4, 5))

    def run(indicators, strengths):
        return match(
            indicators, lambda i, j, *_: strengths[i, j], latents=latents, algorithm=algorithm
        )

    found = jax.jit(jax.vmap(run))(indicators, strengths)
    assert (found.certain <= found.candidates).all()
    assert (found.candidates <= indicators.any(2)).all() and (found.owned <= indicators).all()
    assert set(found.status.tolist()) == {0, Status.INCONSISTENT}
    if not latents:
        sound = np.asarray(found.status == 0)
        np.testing.assert_array_equal(found.owned.sum(1)[sound], indicators.any(1)[sound])


@pytest.mark.parametrize("size", [0, 4, 10, 11, 15])
def test_subsets_are_all_of_a_small_pool_and_the_extremes_of_a_large_one(size):
    pool = np.random.default_rng(size).permutation(16) < size
    sizes = range(size + 1) if size <= 10 else (0, 1, 2, size - 2, size - 1, size)
    expected = {part for kept in sizes for part in combinations(members(pool), kept)}
    found = jax.jit(jax.vmap(subset, (None, 0)))(pool, jnp.arange(1024))
    assert {tuple(members(row)) for row in np.asarray(found)[: len(expected)]} == expected


def test_bit_sets_agree_with_masks_across_words():
    masks = np.random.default_rng(4).random((6, 70)) < np.array([0, 0.1, 0.5, 0.5, 0.9, 1])[:, None]

    @jax.jit
    def run(masks):
        sets = bitsets.pack(masks)
        joined = bitsets.unpack(bitsets.union(sets, jnp.arange(6) < 3), 70)
        return bitsets.count(sets), bitsets.within(sets, sets[:, None]), joined

    counts, within, joined = run(masks)
    np.testing.assert_array_equal(counts, masks.sum(1))
    np.testing.assert_array_equal(within, (masks <= masks[:, None]).all(-1))
    np.testing.assert_array_equal(joined, masks[:3].any(0))


def test_no_noises_give_no_targets():
    assert not match(np.zeros((3, 0), bool), None).candidates.any()


def test_bad_requests_are_refused():
    with pytest.raises(InputError, match="Did you mean 'peeling'"):
        match(np.eye(2), None, algorithm="peel")
    with pytest.raises(InputError, match="vmap"):
        match(np.ones((2, 2, 2)), None)
