import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from nelp_spark.method.feature_names import ORDER
from nelp_spark.method.site import Site
from nelp_spark.model.fit import fit_model
from nelp_spark.model.learner import train_svm
from nelp_spark.model.model_file import SVM_ADDS_NOTHING, SavedModel, dump_model, parse_model
from nelp_spark.model.samples import Contrast, Sample
from nelp_spark.settings import Fit, Settings
from tests.model.dense import dense_dual, laplacian

SOME = ORDER[:5]


def random_features(count, seed):
    return pd.DataFrame(
        np.random.default_rng(seed).exponential(3, (count, len(ORDER))), columns=ORDER
    )


def contrast_of(count):
    negatives = random_features(count, 0).assign(weight=np.linspace(0.3, 1, count))
    negatives[SOME[:2]] *= 2.5
    return Contrast("uniform", SOME, negatives, random_features(count, 1), balanced=False)


def test_raising_cb_draws_coupled_scores_together():
    couples = random_features(80, 2), random_features(80, 3)
    gaps = []
    for cb in (0, 0.01, 0.1, 1):
        model, facts = train_svm(contrast_of(150), couples, Fit(cb=cb), seed=0)
        gaps.append(np.mean((model.value(couples[0]) - model.value(couples[1])) ** 2))
    assert facts["couples"] == 80
    assert all(np.diff(gaps) < 0) and gaps[-1] < gaps[0] / 5


def test_cb_means_the_same_with_twice_the_couples():
    couples = random_features(80, 2), random_features(80, 3)
    once, _ = train_svm(contrast_of(150), couples, Fit(cb=0.5), seed=0)
    twice, _ = train_svm(
        contrast_of(150), [pd.concat([half] * 2) for half in couples], Fit(cb=0.5), 0
    )
    assert twice.weights == pytest.approx(once.weights, abs=1e-6)


def test_the_rbf_kernel_is_the_papers_dual_on_a_small_sample_and_close_to_it_beyond():
    contrast, couples = contrast_of(60), (random_features(20, 2), random_features(20, 3))
    fit = Fit(kernel="rbf", cp=1, cn=0.5, cb=0.1)
    model, _ = train_svm(contrast, couples, fit, seed=0)
    new = random_features(50, 4)
    x = model.scaled(pd.concat([contrast.negatives, contrast.missing, *couples]))

    def gram(points):
        return np.exp(-((points[:, None] - x) ** 2).sum(axis=2) / len(SOME))

    costs = np.r_[0.5 * contrast.negatives["weight"], np.ones(60)]
    graph = 0.1 * costs.sum() / 20 * laplacian([(120 + k, 140 + k) for k in range(20)], 160)
    alpha, intercept = dense_dual(gram(x), graph, np.repeat([1.0, -1.0], 60), costs)
    expected = gram(model.scaled(new)) @ alpha + intercept
    np.testing.assert_allclose(model.value(new), expected, atol=1e-4)
    assert sum(model.shares(new.iloc[0]).values()) == pytest.approx(expected[0], abs=1e-4)

    smaller, facts = train_svm(contrast, couples, fit.model_copy(update={"landmarks": 80}), seed=0)
    assert len(smaller.kernel.landmarks) == 80
    assert facts["approximation"] == "Nystroem map on 80 of 160 pairs"
    assert np.corrcoef(smaller.value(new), expected)[0, 1] > 0.9


def planted(hostile_repeat, stray_repeat, count=12_000):
    """Disliked pairs, hostile by a chance that one feature sets, and some with likes alone."""
    rng = np.random.default_rng(5)
    rows = random_features(count + 500, 6).assign(
        **dict.fromkeys(["friends_foes", "dislikes_backward"], 1.0)
    )
    rows["hostile"] = rng.random(len(rows)) < expit(3 * np.log1p(rows["src_posts"]) - 5)
    disliked = np.arange(len(rows)) < count
    dislikes = disliked * rng.geometric(1 - np.where(rows["hostile"], hostile_repeat, stray_repeat))
    rows = rows.assign(
        src=rows.index, dst=0, pair_hash=rows.index / len(rows), known=False, exposure=0.0
    )
    rows = rows.assign(
        dislikes_forward=dislikes, disliked=disliked * 1.0, dst_posts=99, shortest_path=2
    )
    rows = rows.assign(
        sample_weight=disliked * 1.0, negative=disliked, weight=np.where(disliked, 0.5, np.nan)
    )
    draws = rows.loc[~disliked, ["src", "dst"]].assign(role="liked", couple=0)
    measures = {
        "coverage": 0.8,
        "reach": 1,
        "avoidance": 0.8,
        "mean_dislikes": dislikes[:count].mean(),
    }
    site = Site(count // 10, 4 * count, 0, neg_in=count, repeated=0, recent=count, **measures)
    return Sample(rows.assign(proposed=True, likes_forward=0.0), draws, site, seed=0)


def f1(flagged, hostile):
    return 2 * (flagged & hostile).sum() / (flagged.sum() + 2 * hostile.sum())


def test_the_cutoff_found_without_labels_is_near_the_best_one():
    sample = planted(0.6, 0.15)
    fitted = fit_model(sample, Fit())
    rows = sample.candidates
    scores = fitted.model.score(rows)
    best = max(
        f1(scores >= cut, rows["hostile"]) for cut in np.quantile(scores, np.linspace(0, 1, 50))
    )
    assert (fitted.model.contrast, fitted.notes) == ("repeats", [])
    assert f1(scores >= fitted.model.threshold, rows["hostile"]) > 0.95 * best
    assert best > 1.15 * f1(rows["disliked"] > 0, rows["hostile"])


def test_trust_in_the_svm_fades_as_the_data_thins():
    sizes = (12_000, 1_500, 500, 30)
    trust = [fit_model(planted(0.6, 0.15, size), Fit()).facts["trust"] for size in sizes]
    assert trust == sorted(trust, reverse=True) and trust[0] > 0.9 and 0 < trust[1] < 0.9
    assert trust[-1] == 0


def test_repeats_that_say_nothing_teach_the_svm_next_to_nothing():
    assert fit_model(planted(0.3, 0.3), Fit()).facts["svms"]["repeats"]["trust"] < 0.3


def test_with_no_repeats_there_is_no_svm_for_them_and_a_note_says_so():
    fitted = fit_model(planted(0.0, 0.0), Fit())
    assert "repeats" not in fitted.facts["svms"] and SVM_ADDS_NOTHING in fitted.notes


def share_flagged(sample, **site):
    model = fit_model(replace(sample, site=replace(sample.site, **site)), Fit()).model
    return (model.score(sample.disliked) >= model.threshold).mean()


def test_fewer_pairs_are_flagged_where_friends_dislike_each_other_too():
    sample = planted(0.6, 0.15)
    assert share_flagged(sample, avoidance=0) < 0.1 < 0.3 < share_flagged(sample, avoidance=1) < 0.5


def test_a_ranking_that_has_earned_no_trust_drops_no_disliked_pair():
    assert share_flagged(planted(0.6, 0.15, count=30)) == 1


def test_with_a_kernel_the_default_is_stored_whole_and_its_parts_add_up():
    sample = planted(0.6, 0.15, count=2_000)
    model = fit_model(sample, Fit(kernel="rbf", landmarks=30)).model
    stored = json.dumps(dump_model(SavedModel(model, Settings()))).encode()
    assert model.plus and parse_model(stored, "model").model == model
    rows = sample.candidates[:1]
    assert sum(model.parts(rows.iloc[0]).values()) == pytest.approx(model.score(rows)[0])


def with_known(sample, share):
    rows = sample.rows
    listed = rows["hostile"] & (np.random.default_rng(7).random(len(rows)) < share)
    return replace(
        sample, rows=rows.assign(known=listed), site=replace(sample.site, known=listed.sum())
    )


def test_known_links_give_calibrated_chances_though_most_true_links_are_unlisted():
    sample = with_known(planted(0.0, 0.0), share=0.2)
    fitted = fit_model(sample, Fit(known_share=0.2))
    unlisted = sample.candidates[~sample.candidates["known"]]
    chances = expit(fitted.model.score(unlisted))
    assert fitted.model.calibrated and fitted.model.contrast == "known"
    for low, high in ((0, 0.2), (0.2, 0.5), (0.5, 1)):
        band = (chances > low) & (chances <= high)
        assert unlisted["hostile"][band].mean() == pytest.approx(chances[band].mean(), abs=0.1)


@pytest.mark.parametrize(("known", "by_regression"), [(499, False), (500, True)])
def test_either_learner_finds_a_peers_feature_that_marks_the_known_links(known, by_regression):
    sample = with_known(planted(0.0, 0.0), share=0.2)
    rows = sample.rows.assign(peers_known_known=sample.rows["hostile"] * 5.0)
    fitted = fit_model(replace(sample, rows=rows, site=replace(sample.site, known=known)), Fit())
    assert (fitted.facts["solver"] == "logistic regression") == by_regression
    assert fitted.model.features[np.argmax(fitted.model.weights)] == "peers_known_known"


def test_a_handful_of_known_links_gives_no_probabilities_and_says_so():
    sample = planted(0.6, 0.15)
    fitted = fit_model(with_known(sample, share=0.001), Fit())
    assert not fitted.model.calibrated and "it takes 10" in fitted.notes[0]


def test_couples_need_both_pairs_unlinked_and_in_ns_ps_or_two_hops_apart():
    rows = pd.DataFrame(
        {
            "src": range(5),
            "dst": 9,
            "shortest_path": [2, 4, 1, 3, 3],
            "weight": [None, 0.5, None, None, None],
        }
    )
    pairs = [(0, 1), (0, 2), (0, 3), (1, 4)]
    draws = [
        (role, n, src, 9)
        for n, pair in enumerate(pairs)
        for role, src in zip(("first", "second"), pair, strict=True)
    ]
    draws = pd.DataFrame([*draws, ("uniform", 0, 4, 9)], columns=["role", "couple", "src", "dst"])
    first, second = Sample(rows, draws, None, 0).couples()
    assert list(zip(first["src"], second["src"], strict=True)) == [(0, 1), (1, 4)]
