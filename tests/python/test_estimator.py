import pickle

import numpy as np
import pytest
from ktsvd import KTSVD
from sklearn.base import clone
from sklearn.datasets import load_digits
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator


def planted(rng, *depth):
    """Samples that are multiples of one of five atoms, and which."""
    labels = np.arange(400) % 5
    atoms = rng.standard_normal((5, 12, *depth))
    return (atoms[labels].T * rng.uniform(1, 2, 400)).T, labels


@pytest.mark.parametrize("depth", [(), (4,)])
def test_codes_stand_for_their_samples(rng, depth):
    samples, _ = planted(rng, *depth)
    model = KTSVD(8, sparsity=1)
    codes = model.fit_transform(samples)
    assert codes.shape == (400, 8, *depth)
    assert model.components_.shape == (8, 12, *depth)
    np.testing.assert_allclose(model.inverse_transform(codes), samples, atol=1e-6)


def test_batches_improve_it_also_after_pickling(rng):
    samples, _ = planted(rng, 3)
    model = KTSVD(8, lam=0.5).partial_fit(rng.standard_normal((20, 12, 3)))

    def error():
        return np.linalg.norm(model.inverse_transform(model.transform(samples)) - samples) / np.linalg.norm(samples)

    first = error()
    for batch in range(30):
        model = pickle.loads(pickle.dumps(model)) if batch == 10 else model
        model.partial_fit(samples[batch % 4 * 100 :][:100].astype(np.float32))
    assert error() < min(0.1, first / 3)
    with pytest.raises(ValueError, match="has 5 features"):
        model.partial_fit(samples[:, :5])


def test_it_works_in_scikit_learn(rng):
    samples, labels = planted(rng)
    pipeline = clone(make_pipeline(KTSVD(), LogisticRegression())).set_params(ktsvd__n_components=9)
    assert pipeline.fit(samples, labels).score(samples, labels) == 1
    assert pipeline[0].components_.shape == (9, 12)
    with pytest.raises(ValueError, match="not fitted"):
        KTSVD().transform(samples)
    with pytest.raises(ValueError, match="no parameter 'atoms'"):
        KTSVD().set_params(atoms=3)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("options", [{}, {"sparsity": 2, "tube_transform": "dct"}])
def test_it_passes_scikit_learns_checks(options):
    results = check_estimator(KTSVD(3, max_iter=3, **options))
    assert sum(result["status"] == "passed" for result in results) > 30


def test_a_small_batch_does_not_undo_the_fit():
    digits = load_digits().data[::2]

    def error(model):
        return np.linalg.norm(model.inverse_transform(model.transform(digits)) - digits)

    model = KTSVD(24, lam=3.0).fit(digits)
    before, copy = error(model), pickle.loads(pickle.dumps(model))
    assert error(model.partial_fit(digits[-4:])) < 1.01 * before
    np.testing.assert_array_equal(copy.partial_fit(digits[-4:]).components_, model.components_)


def test_a_first_batch_of_zeros_changes_nothing(rng):
    samples, _ = planted(rng, 3)
    late = KTSVD(6).partial_fit(np.zeros((4, 12, 3))).partial_fit(samples)
    np.testing.assert_array_equal(late.components_, KTSVD(6).partial_fit(samples).components_)


def test_missing_values_are_left_out(rng):
    samples, _ = planted(rng)
    model = KTSVD(8, sparsity=1, random_state=np.random.RandomState(3)).fit(samples)
    holed = np.ma.masked_array(samples.copy(), np.arange(samples.size).reshape(samples.shape) % 13 == 0)
    holed.data[holed.mask] = -9999
    np.testing.assert_allclose(model.inverse_transform(model.transform(holed)), samples, atol=1e-6)


def test_a_pickle_without_the_later_parameters_loads(rng):
    samples, _ = planted(rng)
    model = KTSVD(8).fit(samples)
    del model.duality_gap, model._state
    assert pickle.loads(pickle.dumps(model)).partial_fit(samples).get_params()["duality_gap"] is None


def test_a_dictionary_can_be_assigned_in_place_of_fitting(rng):
    samples = rng.standard_normal((50, 12, 4))
    fitted, given = KTSVD(8, sparsity=2, max_iter=1).fit(samples), KTSVD(8, sparsity=2)
    given.dictionary_ = fitted.dictionary_
    np.testing.assert_array_equal(given.transform(samples), fitted.transform(samples))
