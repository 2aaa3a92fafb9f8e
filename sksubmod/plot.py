"""Pictures of a selection. Drawing them needs matplotlib."""

from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ._input.parameters import check_option
from ._search.result import Result

__all__ = ["SelectionDisplay"]


class SelectionDisplay:
    """Plot the gains of a selection, its rounds, or a model's score against k.

    To choose k without a model, look for the elbow in the gains. Create a display with
    :meth:`from_estimator` or :meth:`from_result`.

    Parameters
    ----------
    gains : ndarray
        The gain of each selected item, in the order added.
    history : list of dict
        The record of each round.
    optimality_gap : float, default=nan
        The proven gap, which is shown in the label of the upper bound.
    cv_results : dict, default=None
        The ``cv_results_`` of a :class:`SubmodularSelectorCV`.
    chosen : (int, int), default=None
        The position of the selector that it chose, and its ``k_``.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes of the plot.
    figure_ : matplotlib Figure
        The figure that contains the axes.
    line_ : matplotlib Line2D
        The curve of the gains, of the objective's values, or of the chosen selector's
        scores.
    bound_line_ : matplotlib Line2D or None
        The curve of the upper bound, if ``kind="rounds"`` and there is a bound.
    """

    ax_: Any
    line_: Any
    bound_line_: Any

    def __init__(
        self,
        *,
        gains: Any,
        history: list[dict[str, Any]],
        optimality_gap: float = np.nan,
        cv_results: dict[str, Any] | None = None,
        chosen: tuple[int, int] | None = None,
    ) -> None:
        self.gains = gains
        self.history = history
        self.optimality_gap = optimality_gap
        self.cv_results = cv_results
        self.chosen = chosen

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, kind: str = "gains", ax: Any = None, **line_kw: Any
    ) -> Self:
        """Plot the selection of a fitted estimator.

        Parameters
        ----------
        estimator : estimator
            A fitted estimator of this package. For a :class:`SubmodularSelectorCV`,
            the model's scores take the place of the gains. Pass its ``selector_`` to
            see those.
        kind, ax, **line_kw
            As for :meth:`plot`.

        Returns
        -------
        SelectionDisplay
            The display, already plotted.
        """
        check_is_fitted(estimator)
        fitted, results, chosen = getattr(estimator, "sampler_", estimator), None, None
        if hasattr(estimator, "selector_"):
            fitted, results = estimator.selector_, estimator.cv_results_
            is_chosen = results["k"] == estimator.k_
            means = np.where(is_chosen, results["mean_test_score"], np.nan)
            chosen = int(results["selector"][np.nanargmax(means)]), estimator.k_
        if not hasattr(fitted, "history_"):
            raise TypeError(
                f"{type(estimator).__name__} holds no selection. From a pipeline or a "
                "search, pass the step that selects."
            )
        gains, gap = fitted.gains_, fitted.optimality_gap_
        display = cls(gains=gains, history=fitted.history_, optimality_gap=gap)
        display.cv_results, display.chosen = results, chosen
        return display.plot(ax, kind=kind, **line_kw)

    @classmethod
    def from_result(
        cls, result: Result, *, kind: str = "gains", ax: Any = None, **line_kw: Any
    ) -> Self:
        """Plot the result of :func:`maximize`.

        Parameters
        ----------
        result : Result
            What :func:`maximize` returned.
        kind, ax, **line_kw
            As for :meth:`plot`.

        Returns
        -------
        SelectionDisplay
            The display, already plotted.
        """
        gains, gap = result.gains, result.optimality_gap
        display = cls(gains=gains, history=result.history, optimality_gap=gap)
        return display.plot(ax, kind=kind, **line_kw)

    def plot(self, ax: Any = None, *, kind: str = "gains", **line_kw: Any) -> Self:
        """Plot the gains or the rounds.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            The axes to plot on. By default a new figure is created.
        kind : {"gains", "rounds"}, default="gains"
            "gains" is for choosing k. It shows each item's gain or, if there are
            `cv_results`, the mean score at each k with its standard deviation. "rounds"
            shows the objective's value after each round, with its upper bound.
        **line_kw : dict
            Passed to matplotlib's ``plot``.

        Returns
        -------
        self : object
            The display.
        """
        check_option("kind", kind, ("gains", "rounds"))
        try:
            import matplotlib.pyplot as plt
        except ImportError as error:
            raise ImportError(
                "SelectionDisplay needs matplotlib: pip install matplotlib"
            ) from error
        self.ax_ = plt.subplots()[1] if ax is None else ax
        self.figure_, self.bound_line_ = self.ax_.figure, None
        if kind == "gains" and self.cv_results is not None:
            self._plot_scores(self.cv_results, line_kw)
            return self
        (self._plot_gains if kind == "gains" else self._plot_rounds)(line_kw)
        self.ax_.xaxis.get_major_locator().set_params(integer=True)
        return self

    def _plot_gains(self, line_kw: dict[str, Any]) -> None:
        gains = np.asarray(self.gains)
        [self.line_] = self.ax_.plot(np.arange(1, len(gains) + 1), gains, **line_kw)
        self.ax_.set(xlabel="Items selected", ylabel="Gain of the last item")
        # In facility location the first gain dwarfs all the others.
        if len(gains) and gains.max() > 50 * np.median(gains) > 0:
            self.ax_.set_yscale("log")

    def _plot_scores(self, results: dict[str, Any], line_kw: dict[str, Any]) -> None:
        winner, k = self.chosen or (0, None)
        for selector in np.unique(results["selector"]):
            rows = results["selector"] == selector
            ks, mean = results["k"][rows], results["mean_test_score"][rows]
            std = results["std_test_score"][rows]
            style = {"label": results["objective"][rows][0], "marker": "."} | line_kw
            [line] = self.ax_.plot(ks, mean, **style)
            band = {"color": line.get_color(), "alpha": 0.15, "lw": 0}
            self.ax_.fill_between(ks, mean - std, mean + std, **band)
            if selector == winner:
                self.line_ = line
        if k is not None:
            self.ax_.axvline(k, ls="--", c=self.line_.get_color(), label=f"k = {k}")
        self.ax_.set(xlabel="k", ylabel="Cross-validated score", xscale="log")
        self.ax_.xaxis.set_major_formatter("{x:g}")
        self.ax_.xaxis.get_major_locator().set_params(subs=(1, 2, 5))
        self.ax_.minorticks_off()
        self.ax_.legend()

    def _plot_rounds(self, line_kw: dict[str, Any]) -> None:
        rounds = [record["round"] for record in self.history]
        values = [record["value"] for record in self.history]
        style = {"label": "Value", "marker": "."} | line_kw
        [self.line_] = self.ax_.plot(rounds, values, **style)
        self.ax_.set(xlabel="Adaptive round", ylabel="Objective value")
        if np.isfinite(bound := self.history[-1]["upper_bound"]):
            color, label = self.line_.get_color(), "Upper bound"
            if np.isfinite(self.optimality_gap):
                label += f": within {self.optimality_gap:.1%} of the best"
            self.bound_line_ = self.ax_.axhline(bound, ls="--", c=color, label=label)
        self.ax_.legend(loc="lower right")
