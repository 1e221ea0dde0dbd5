import pickle

from fusedfolio import FusedLassoMultiPeriod


def test_a_released_pickle_finds_the_class_of_a_result_s_portfolio(X):
    portfolio = FusedLassoMultiPeriod(n_periods=1).fit(X).predict_plan(X.tail(52)).to_portfolio()
    assert pickle.loads(b"cfusedfolio.simulation._result\n_Held\n.") is type(portfolio)
