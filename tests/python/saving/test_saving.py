import contextlib
import json
import pickle
import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

import firstevent as fe
from cohorts import DATA
from firstevent import _core
from saved_models import X, fitted, numbers, y

MODELS = fitted()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.model"


def test_every_kind_of_model_is_covered():
    savable = {
        value for value in vars(fe).values() if isinstance(value, type) and hasattr(value, "save")
    }
    assert savable == {type(model) for model in MODELS.values()}


@pytest.mark.parametrize("name", MODELS)
def test_a_model_comes_back_bit_for_bit(name, path):
    model = MODELS[name]
    model.save(path)
    for back in (fe.load(str(path)), pickle.loads(pickle.dumps(model))):
        assert type(back) is type(model)
        assert back.get_params() == model.get_params()
        assert vars(back).keys() == vars(model).keys()
        assert_array_equal(numbers(back), numbers(model))
    with pytest.raises(NotFittedError):
        type(model)().save(path)


@pytest.mark.filterwarnings("ignore:this forest is of format 1")
@pytest.mark.parametrize("folder", sorted((DATA / "models").iterdir()), ids=lambda f: f.name)
def test_the_files_of_every_format_version_still_open(folder):
    pickled = pickle.loads((folder / "all.pickle").read_bytes())
    for name, expected in json.loads((folder / "numbers.json").read_text()).items():
        for model in (fe.load(folder / f"{name}.model"), pickled[name]):
            # Format 1 recorded two out-of-bag errors that ignored the weights.
            end = -2 if (folder.name, name) == ("1", "weighted_forest") else None
            assert_allclose(numbers(model)[:end], expected[:end], rtol=1e-12)
            assert model.get_params().keys() == type(model)().get_params().keys()


def test_a_forest_for_sharing_predicts_but_holds_no_rows(path):
    forest = MODELS["forest"]
    forest.save(path, training_data=False)
    shared = fe.load(path)
    assert y["time"].tobytes()[:64] not in path.read_bytes()
    assert_array_equal(shared.predict_cif(X), forest.predict_cif(X))
    assert_array_equal(shared.shap_values(X, times=900)[0], forest.shap_values(X, times=900)[0])
    assert_array_equal(shared.prediction_error(X, y), forest.prediction_error(X, y))
    for method in (shared.oob_score, shared.predict_oob_cif, shared.compute_importance):
        with pytest.raises(ValueError, match="training_data=False"):
            method()


def test_a_file_with_only_a_forest_as_from_cpp(path):
    forest = MODELS["forest"]
    path.write_bytes(_core.pack_sections({"forest": forest._forest.encode(True)}))
    back = fe.load(path)
    assert_array_equal(numbers(back), numbers(forest))
    assert_array_equal(numbers(back.fit(X, y)), numbers(forest))


def test_code_and_generators_are_saved_as_what_they_gave(path):
    forest = fe.CompetingRiskForest(
        40, sampsize=lambda n: n // 2, random_state=np.random.default_rng(0)
    )
    forest.fit(X, y).compute_importance()
    forest.save(path)
    back = fe.load(path)
    assert back.sampsize == 75
    assert back.feature_importances_.equals(forest.feature_importances_)
    assert_array_equal(numbers(back.fit(X, y)), numbers(forest))


def damaged(content):
    rng = np.random.default_rng(0)
    for at in [0, 8, 12, len(content) - 1, *rng.integers(len(content), size=30)]:
        yield content[:at]
        yield content[:at] + bytes([content[at] ^ 16]) + content[at + 1 :]
    yield content + b"\0"
    yield pickle.dumps([1])


@pytest.mark.parametrize("name", MODELS)
def test_damage_is_found_in_files_and_pickles(name, path):
    state = MODELS[name].__getstate__()
    for content in damaged(state["model"]):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="saved"):
            fe.load(path)
        with pytest.raises(ValueError, match="saved"):
            type(MODELS[name])().__setstate__(state | {"model": content})
    with pytest.raises(ValueError, match="damaged"):
        type(MODELS[name])().__setstate__({})


def test_a_newer_format_asks_for_an_upgrade(path):
    body = bytearray(MODELS["cox"].__getstate__()["model"][:-4])
    body[8] += 1
    path.write_bytes(body + zlib.crc32(body).to_bytes(4, "little"))
    with pytest.raises(ValueError, match=r"newer.*upgrade"):
        fe.load(path)


@pytest.mark.parametrize(
    "value",
    [{"object": ["Popen", {}]}, {"array": ["array0", "|O", [1]]},
     {"array": ["array0", "<f8", [2**40]]}, {"forest": "array0"}, {"pickle": ""}, {}],
)  # fmt: skip
def test_a_file_can_create_nothing_but_data(value, path):
    model = json.dumps({"class": "CensoringModel", "attributes": {"times_": value}})
    path.write_bytes(_core.pack_sections({"model": model.encode(), "array0": bytes(8)}))
    with pytest.raises(ValueError, match="saved model"):
        fe.load(path)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", MODELS)
def test_changes_past_the_checksum_never_crash(name, path):
    sections, rng = (
        _core.unpack_sections(MODELS[name].__getstate__()["model"]),
        np.random.default_rng(1),
    )
    refused = 0
    for _ in range(60):
        key = rng.choice(["model", rng.choice(list(sections))])
        content = bytearray(sections[key])
        content[rng.integers(len(content))] = rng.choice([0, 48, 49, 57, 127, 255])
        path.write_bytes(_core.pack_sections(sections | {key: bytes(content)}))
        try:
            model = fe.load(path)
        except ValueError:
            refused += 1
            continue
        with contextlib.suppress(ValueError, TypeError, LookupError, AttributeError):
            numbers(model)
    assert refused > 5
