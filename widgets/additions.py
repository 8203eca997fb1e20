"""What ``draw`` adds to a figure beside its panels, such as twin Axes, a colour bar or a legend of the whole figure."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text


class Additions:
    """Removes the last frame's additions before the next frame. Clearing the panels would leave them."""

    def __init__(self, figure: Figure) -> None:
        self.figure = figure
        self.panels: list[Axes] = []
        self._added: list[Any] = []
        self._places: dict[Axes, tuple[Any, Any, Any]] = {}

    def among(self, objects: Iterable[Any]) -> list[Any]:
        """Return the additions that are among some objects. A colour bar stands for its Axes."""
        known = {id(getattr(each, "ax", each)) for each in objects}
        return [artist for artist in self._added if id(artist) in known]

    def outlives(self, artists: Iterable[Any], objects: Iterable[Any]) -> bool:
        """Say whether one of some additions is still in the figure, and no longer among the objects."""
        abandoned = set(self.figure.get_children()) - set(self.among(objects))
        return bool(set(artists) & abandoned)

    @contextlib.contextmanager
    def frame(self, keep: Iterable[Any] = ()) -> Iterator[None]:
        """Remove the additions, apart from those to ``keep``, and record what the block adds."""
        keep = list(keep)
        present = self.figure.get_children()
        for artist in reversed(self._added):
            if artist not in present or artist in keep:
                continue
            if isinstance(artist, Axes):
                self.figure.delaxes(artist)  # A colour bar's own remove fails once its panel has been cleared.
            else:
                artist.remove()
        if not keep:
            self._restore_places()
            self._places = {ax: (ax.get_subplotspec(), ax.get_position(True), ax.get_anchor()) for ax in self.panels}
        before = self.figure.get_children()
        try:
            yield
        finally:
            new = [artist for artist in self.figure.get_children() if artist not in (*before, *self.panels)]
            self._added = keep + [artist for artist in new if not self._is_reused(artist)]

    def _restore_places(self) -> None:
        """Give the panels back the room that a colour bar took."""
        if any(isinstance(artist, Axes) for artist in self._added):
            for ax, (cell, position, anchor) in self._places.items():
                ax.set_subplotspec(cell)
                ax.set_position(position)
                ax.set_in_layout(True)  # set_position turns it off.
                ax.set_anchor(anchor)

    def _is_reused(self, artist: Any) -> bool:
        """matplotlib has one title and two labels for a figure, and rewrites them by itself."""
        labels = self.figure.get_suptitle(), self.figure.get_supxlabel(), self.figure.get_supylabel()
        return isinstance(artist, Text) and artist.get_text() in labels
