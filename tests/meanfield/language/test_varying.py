"""The language of rates that vary: what it reads, refuses, writes and holds still."""

import pickle

import numpy as np
import pytest
from scipy import integrate

from meanfield import Births, Flow, InputError, Lag, Model, NotApplicable, Turnover
from meanfield.language.varying import held
from meanfield.solving import linear_noise

SERIES = {"times": [0, 10], "values": [0.1, 0.3]}


def model(rate="beta", **more):
    keys = {"parameters": {"beta": SERIES}, "initial": {"N": 1}, **more}
    return Model(["N", "O"], [Flow("N", "O", rate)], **keys)


def test_the_new_functions_leave_users_their_own_names():
    names = {"time": 0.1, "own": 2, "sin": 0.5, "lifetime": 1}
    plain = model("time * own * sin * lifetime", parameters=names)
    assert not plain.timed and plain.solve(10).loc[10, "N"] == pytest.approx(np.exp(-1))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rate": "time(1)"}, "takes nothing"),
        ({"rate": "own(a, b)"}, "one node attribute"),
        ({"rate": "own()"}, "one node attribute"),
        ({"parameters": {"beta": {"times": [0, 0], "values": [1, 2]}}}, "parameters.beta: times must rise"),
        ({"parameters": {"beta": {"times": [0, 1], "values": [1]}}}, "2 times and 1 values"),
        ({"parameters": {"beta": {"times": [0], "values": ["x"]}}}, "values must be a list of finite"),
        ({"parameters": {"beta": {"time": [0], "values": [1]}}}, "or a series such as"),
        ({"parameters": {"beta": {"times": [0, 9], "values": [1, -1]}}}, r"negative \(-1\) when beta = -1"),
        ({"lag": Lag("beta")}, "lag.mean cannot vary, so it cannot use beta"),
        ({"births": Births(1, 1, "N", "2 + time()")}, r"capacity cannot vary.*time\(\)"),
        ({"births": Births(1, 1, "N", arrivals=1)}, "needs one of rate"),
        ({"turnover": Turnover({"N": 1}, "N")}, "has no rate for O"),
        ({"turnover": Turnover({"N": 1, "Q": 1}, "N")}, "Q is not a class"),
        ({"turnover": Turnover(1, {"N": 1, "O": "share(O)"})}, r"sum to .* when share\(O\)"),
        ({"turnover": Turnover(1, {"N": "1 - peers(O)", "O": "peers(O)"})}, "but not peers"),
        ({"turnover": Turnover(1, {"N": "1 - 2 * share(O)", "O": "2 * share(O)"})}, "into.N.*negative"),
    ],
)
def test_what_cannot_be_used_is_refused_by_name(keys, message):
    with pytest.raises(InputError, match=message):
        model(**keys)


def test_a_series_lasts_through_copies_until_a_number_takes_its_place():
    trend = pickle.loads(pickle.dumps(model())).with_initial({"N": 2})
    assert trend.solve(10).loc[10, "N"] == pytest.approx(np.exp(-2))
    assert trend.with_parameters(beta=0.1).solve(10).loc[10, "N"] == pytest.approx(np.exp(-1))


def test_equations_are_written_with_leavers_by_class_and_constant_arrivals():
    births = Births(
        arrivals="A", deaths={"N": "m", "O": "n"}, into={"N": "share(N)", "O": "share(O)"}, capacity=9
    )
    open_ = model("own(age) * sin(time()) ** 2", births=births, parameters=dict.fromkeys("Amn", 0.1))
    assert open_.equations().rows["O"][0] == "A * O / H + own(age) * sin(time())**2 * N - n * O"
    assert open_.diagram().get_axes()


def test_holding_still_makes_parameters_of_the_time_and_the_attributes():
    still, said = held(model("beta * own( age ) * (1 + time())"), 5, {"age": 3})
    assert still.solve(1).loc[1, "N"] == pytest.approx(np.exp(-0.2 * 3 * 6))
    assert all(name in said for name in ("beta at 0.2", "time() at 5", "own(age) at 3"))
    with pytest.raises(NotApplicable, match=r"own\(age\)"):
        model("own(age)").solve()


def test_noise_follows_a_rate_in_time():
    staying = np.exp(-np.array([0, 0.75, 2]))
    variance = linear_noise.variance(model(), [0, 5, 10], 1_000)["N"]
    assert variance.to_numpy() == pytest.approx(staying * (1 - staying) / 1_000, rel=1e-5)
    paths = model().sample_paths(10, 5, size=1e8, paths=4, seed=1)
    assert paths.mean()["N"].to_numpy() == pytest.approx(staying, abs=2e-4)


def test_a_lagged_rate_follows_the_time_too():
    lagged = model("beta * lagged_peers(O)", lag=Lag(5), initial={"N": 0.5, "O": 0.5})

    def seen(time):  # the past is level up to time 0, and the first five units follow from that
        past = max(time - 5, 0)
        return 1 - 0.5 * np.exp(-0.5 * (0.1 * past + 0.01 * past**2))

    total = integrate.quad(lambda time: (0.1 + 0.02 * time) * seen(time), 0, 10, points=[5])[0]
    assert lagged.solve(10).loc[10, "N"] == pytest.approx(0.5 * np.exp(-total), abs=1e-8)
