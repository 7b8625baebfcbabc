"""Tables too wide for one panel: sparse screens, and dense ones."""

import numpy as np
import pytest
from scipy import sparse, stats

import litjax
from benchmarks.screens import screen
from litjax import _memory
from litjax._tables import matrices
from litjax.report import heat, named


@pytest.fixture(scope="module")
def screened(tmp_path_factory):
    data = screen(np.random.default_rng(0), 700, 18, 300, 80)
    data.write_h5ad(path := tmp_path_factory.mktemp("screen") / "screen.h5ad")
    return data, litjax.locate(path, "knockdown", control="control", covariates=["replicate"])


def test_each_knockdown_is_found_in_its_own_panel(screened):
    data, report = screened
    own = report.named_frame()
    assert len(own) == 18 and (own["rank"] == 1).mean() > 0.7
    assert np.median(own["fold_change"]) == pytest.approx(0.25, abs=0.03)
    assert set(report.targets) == {n for f in report.by_environment.values() for n in f.targets}
    for finding in (report, *report.by_environment.values()):
        assert sorted(finding.ranking) == sorted(data.var_names)
    leader = report.to_frame().iloc[0]
    assert leader["environment"] == leader["target_in"] == leader.name
    long = report.to_long_frame()
    assert long.query("before > 0.1")["p_value"].notna().all()
    assert dict(long.groupby("environment")["rows"].max()) == dict.fromkeys(own["environment"], 80)


def test_the_heat_map_has_targets_first_and_no_colour_without_evidence(screened):
    report = screened[1]
    shown = heat.heat(report, 40, 40)
    assert (shown.marks[:, 0] == "target").any() and (shown.values[shown.marks != ""] != 1).all()
    for d, values in zip(shown.environments, shown.values, strict=True):
        frame = report.by_environment[report.environments[d]].to_frame()
        frame = frame.loc[[report.variables[i] for i in shown.variables]]
        assert (
            values == np.where(frame["verdict"].isin(named.UNMOVED), 1, frame["fold_change"])
        ).all()
    assert "named after a column" in report.to_html() and "ranks first in" in str(report)


def test_names_and_the_form_of_the_matrix_do_not_matter():
    data = screen(np.random.default_rng(1), 60, 2, 150, 100)
    labels = data.obs["knockdown"].cat.codes.to_numpy()
    plain = litjax.locate(data.X.tocsc(), labels, control=0, method="moments")
    data.obs = data.obs[["knockdown"]]
    report = litjax.locate(data, "knockdown", control="control", method="moments")
    assert plain.named_frame().empty
    assert [*plain.to_long_frame()["probability"]] == [*report.to_long_frame()["probability"]]


def test_cells_without_a_guide_are_left_out_however_many():
    data = screen(np.random.default_rng(1), 60, 2, 100, 100)
    data.obs.loc[np.arange(300) % 3 > 0, "knockdown"] = None
    report = litjax.locate(data, "knockdown", control="control", method="moments")
    assert "Data: 100 rows" in str(report) and "and 199 more" in " ".join(report.warnings)


def test_a_table_with_genes_in_rows_is_told_so():
    with pytest.raises(litjax.InputError, match="Transpose"):
        litjax.locate(np.arange(600.0).reshape(100, 6), ["wild"] * 3 + ["mutant"] * 3)


def test_a_wide_dense_table_keeps_its_candidates_and_their_neighbours():
    x, labels = np.random.default_rng(0).normal(size=(200, 1500)), np.repeat([0, 1], 100)
    assert not litjax.locate(x, labels, control=0).targets
    x[:, 700] += 2 * x[:, 3] + 3 * labels
    x[:, 1200] += x[:, 700]
    report = litjax.locate(x, labels, control=0, known_targets=[1001])
    assert set(report.targets) == {700, 1001} and report.explained[1200] == (700,)
    frame = report.to_frame().sort_index()
    assert frame.loc[3, "probability"] > 0
    rest = frame.query("probability == 0")
    assert len(rest) > 1000 and (rest["verdict"] == "steady").mean() > 0.98
    expected = stats.ttest_ind(x[100:], x[:100]).pvalue[rest.index]
    assert np.median(abs(rest["p_value"] - expected)) < 0.03
    np.testing.assert_allclose(rest["after"], x[100:].mean(0)[rest.index], atol=1e-4)


@pytest.mark.parametrize("form", ["csr", "csc", "coo"])
def test_a_sparse_matrix_is_read_in_pieces_without_loss(form, monkeypatch):
    monkeypatch.setattr(matrices, "_PIECE", 20)
    rng = np.random.default_rng(0)
    dense = rng.poisson(0.5, (30, 9)) * rng.choice([1, 300, 0.1, -2, 2**40], 9)
    matrix = sparse.coo_array(dense).asformat(form)
    column = matrices.columns(lambda: matrix)
    np.testing.assert_array_equal(np.transpose([column(j) for j in range(9)]), dense)
    assert matrix.dtype == float


def test_what_the_memory_cannot_hold_is_refused_with_its_need(monkeypatch):
    monkeypatch.setattr(_memory, "present", lambda: 2e9)
    with pytest.raises(
        litjax.InputError, match=r"need about \d+\.\d GB of memory, and there are 2.0"
    ):
        litjax.locate(sparse.eye_array(10_000, format="csr"), np.arange(10_000) // 5, control=0)


def test_every_long_stage_shows_progress(capsys):
    data = screen(np.random.default_rng(1), 60, 2, 50, 50)
    litjax.locate(data, "knockdown", control="control", method="moments", progress=True)
    said = capsys.readouterr().err
    assert all(task in said for task in ("Reading", "Measuring depth", "Fitting", "Comparing"))
