"""The tax on realised gains, at average cost, and a yearly cap on those gains."""

import math
from dataclasses import dataclass

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.accounting._extensions import Charge
from fusedfolio.accounting._records import State, Step

_MAX_ROUNDS = 20
_SLACK = 0.015  # years: by which a rebalancing may come before the year that it starts
_TINY = np.finfo(float).tiny
_SETTLED = 1e-10  # of the wealth


@dataclass(frozen=True, eq=False)
class GainsTax(Charge):
    """A `rate` on the gains that sales realise, of which a year may have at most `max_gains`.

    For each asset that is held at the start, `taxable` has the share of it that is in taxable
    accounts, and `gains` the taxable gain in each unit of it, or NaN. A sale comes from all
    accounts in proportion. The share `taxable_purchases` of a purchase goes to a taxable one.
    """

    rate: float
    max_gains: float
    tax_free: tuple[str, ...]  # the accounts
    taxable: dict[str, float]
    gains: dict[str, float]
    taxable_purchases: float
    exempt: tuple[str, ...]  # the assets whose growth is interest, and no gain

    @property
    def is_capped(self) -> bool:
        return self.max_gains < math.inf

    @property
    def has_effect(self) -> bool:
        """Whether it changes any account. If not, the gains are only reported."""
        return bool(self.rate) or self.is_capped

    def describe(self) -> dict[str, str]:
        return {
            "Tax on gains": f"{100 * self.rate:g}%, at average cost" if self.rate else "",
            "Most gains realised": f"{self.max_gains:,.0f} a year" if self.is_capped else "",
            "Tax-free accounts": ", ".join(self.tax_free),
        }


class GainsLedger:
    """The cost basis of every path's holdings, and the gains that they have realised."""

    def __init__(self, tax: GainsTax, names: list[str], n_paths: int) -> None:
        self.tax = tax
        self._is_taxed = ~np.isin(names, tax.exempt)
        taxable = np.array([tax.taxable.get(name, tax.taxable_purchases) for name in names])
        gains = np.array([tax.gains.get(name, 0.0) for name in names])
        # Both are per unit of a holding's value: the part in taxable accounts, and its cost.
        # Each asset's paths lie together, as in the holdings, which makes sums by path quick.
        self.taxable = np.repeat((taxable * self._is_taxed)[:, None], n_paths, axis=1).T
        self.basis = self.taxable - gains * self._is_taxed
        self._untaxed = np.zeros(n_paths)  # gains since the last trade, less losses carried forward
        self._this_year = np.zeros(n_paths)  # the gains that count toward the cap
        self._years = 0.0  # since the start
        self._year = 0

    def trade(self, state: State, target: Array) -> tuple[Array, Array]:
        """Return the holdings that the cap and the tax leave of a target, and that tax."""
        held = state.holdings
        unit_gains = self.taxable - self.basis
        year = math.floor(self._years + _SLACK)
        if year > self._year:
            self._year = year
            self._this_year = np.zeros(len(held))
        certain = self._untaxed + sum(
            self.tax.gains.get(name, 0.0) * max(value, 0) for name, value in state.outside.items()
        )
        sources = _choose_sources(target, np.abs(target - held) > _SETTLED * state.wealth[:, None])
        available = sources.sum(axis=1)

        def settle(tax: Array) -> tuple[Array, Array]:
            wanted = target - sources * _find_share(tax, available)[:, None]
            wanted = _raise_money(wanted, tax - available, True)
            holdings = self._limit_sales(held, wanted, unit_gains, certain.clip(0))
            return holdings, _sum_products(_measure_sales(held, holdings), unit_gains)

        # The sales that pay the tax are taxed too. The secant method finds the tax that is due.
        tax = slope = np.zeros(len(held))
        holdings, realised = settle(tax)
        due = self.tax.rate * (certain + realised).clip(0)
        for _ in range(_MAX_ROUNDS):
            change = np.minimum((due - tax) / (1 - slope), state.wealth - tax)
            is_open = np.abs(change) > _SETTLED * state.wealth
            if not is_open.any():
                break
            tax = tax + change
            holdings, realised = settle(tax)
            earlier, due = due, self.tax.rate * (certain + realised).clip(0)
            slope = np.divide(due - earlier, change, out=np.zeros(len(held)), where=is_open)
            slope = slope.clip(max=self.tax.rate)
        self._this_year += certain.clip(0) + realised
        self._untaxed = np.minimum(certain + realised, 0)
        self._buy(held, holdings)
        return holdings, tax

    def hold(self, opening: Array, closing: Array, step: Step) -> None:
        """Let prices move. What fees and payments sold or bought counts at the closing prices."""
        growth = step.growth[-1]
        self.basis = np.divide(self.basis, growth, out=self.taxable.copy("K"), where=growth > 0)
        grown = opening * growth
        self._untaxed += _sum_products(_measure_sales(grown, closing), self.taxable - self.basis)
        self._buy(grown, closing)
        lengths = len(step.growth) if step.lengths is None else step.lengths.sum(axis=0).mean()
        self._years += step.years * float(lengths)

    def _limit_sales(self, held: Array, target: Array, unit_gains: Array, certain: Array) -> Array:
        """Return the target, with all sales at a gain cut alike to keep within the cap.

        What they would have raised comes out of the purchases, and then out of what has no gain.
        Only a withdrawal that those cannot pay takes the gains past the cap.
        """
        if not self.tax.is_capped:
            return target
        sales = _measure_sales(held, target)
        gains = _sum_products(sales, _drop_negative(unit_gains))
        losses = gains - _sum_products(sales, unit_gains)
        room = self.tax.max_gains - self._this_year - certain + losses
        unsold = sales * (unit_gains > 0) * (1 - _find_share(room, gains))[:, None]
        lack = unsold.sum(axis=1)
        purchases = _measure_sales(target, held)
        share = _find_share(lack, purchases.sum(axis=1))
        holdings = target + unsold - purchases * share[:, None]
        return _raise_money(holdings, lack - purchases.sum(axis=1), unit_gains <= 0, True)

    def _buy(self, held: Array, holdings: Array) -> None:
        """Average the cost of any purchases into the basis."""
        new = _measure_sales(holdings, held)
        new /= holdings.clip(_TINY, np.inf)
        purchases = self.tax.taxable_purchases * self._is_taxed
        self.taxable = self.taxable + new * (purchases - self.taxable)
        self.basis = self.basis + new * (purchases - self.basis)


def _choose_sources(target: Array, is_traded: Array) -> Array:
    """Return the positions that shrink to pay the tax: the long ones that are traded anyway.

    Where every position is traded, the short ones shrink too, so that the weights stay as aimed.
    """
    keeps_weights = (is_traded | (target == 0)).all(axis=1, keepdims=True)
    return np.where(keeps_weights, target, _drop_negative(target) * is_traded)


def _measure_sales(held: Array, holdings: Array) -> Array:
    """Return the money that is sold of each long position."""
    return _drop_negative(held - _drop_negative(holdings))


def _drop_negative(amounts: Array) -> Array:
    return amounts.clip(0, np.inf)  # three times as quick as with one bound


def _sum_products(amounts: Array, rates: Array) -> Array:
    return np.einsum("pa,pa->p", amounts, rates)


def _raise_money(holdings: Array, amount: Array, *sources: Array | bool) -> Array:
    """Return holdings less some money, taken in proportion from each set of assets in turn."""
    for is_source in sources:
        if not (amount > 0).any():
            break
        available = _drop_negative(holdings) * is_source
        total = available.sum(axis=1)
        holdings = holdings - available * _find_share(amount, total)[:, None]
        amount = amount - total
    return holdings


def _find_share(amount: Array, total: Array) -> Array:
    """Return the share of a total that an amount makes, from 0 to 1."""
    return np.divide(amount, total, out=np.ones(len(total)), where=total > 0).clip(0, 1)
