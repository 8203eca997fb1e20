"""A figure as a picture in a notebook: sharp on a dense screen, and described for those who cannot see it."""

import base64
import html
import io
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

#: Pixels of a sharp picture to one of the page, along each side.
DENSITY = 2


def describe(figure: Figure) -> str:
    """Return the alt text of a figure: each panel's title, axes and legend."""
    found = [text for ax in figure.axes if (text := _describe(ax))]
    return " ".join([f"A chart{f' in {len(found)} panels' if len(found) > 1 else ''}.", *found])


def _describe(ax: Axes) -> str:
    title = " ".join(filter(None, (ax.get_title("left"), ax.get_title(), ax.get_title("right"))))
    keys = ", ".join(text.get_text() for text in box.get_texts()) if (box := ax.get_legend()) else ""
    scales = " against ".join(filter(None, (ax.get_ylabel(), ax.get_xlabel())))
    parts = filter(None, (title, scales + (f", showing {keys}" if keys and scales else keys)))
    return " ".join(part if part[-1] in ".?" else f"{part}." for part in parts).replace(r"\$", "$")


def sharp_png(figure: Figure, dpi: float, **options: Any) -> bytes:
    """Return a figure at ``DENSITY`` times ``dpi``. With a palette it is a third of the size, and looks the same."""
    with_palette(figure, DENSITY * dpi, 256, **options).save(small := io.BytesIO(), "png")
    return small.getvalue()


def with_palette(figure: Figure, dpi: float, colours: int, **options: Any) -> Image.Image:
    """Draw a figure in a number of colours, on a ground that stays white. ``options`` go to ``savefig``."""
    figure.savefig(plain := io.BytesIO(), format="png", dpi=dpi, pil_kwargs={"compress_level": 0}, **options)
    picture = Image.open(plain)
    page = Image.alpha_composite(Image.new("RGBA", picture.size, "white"), picture.convert("RGBA")).convert("RGB")
    reduced = page.quantize(colours - 1, Image.Quantize.FASTOCTREE)
    palette = (reduced.getpalette() or [])[: 3 * (colours - 1)]
    # White gets an entry of its own, or it would be averaged with the palest tints.
    reduced.putpalette([*palette, 255, 255, 255])
    reduced.paste(len(palette) // 3, mask=page.convert("L").point([0] * 255 + [255]))
    return reduced


class DescribedFigure(Figure):
    """The figures that the kit makes by itself."""

    def _ipython_display_(self) -> None:
        from IPython.display import publish_display_data

        png, alt = sharp_png(self, self.dpi, bbox_inches="tight"), describe(self)
        data, width = base64.b64encode(png).decode(), Image.open(io.BytesIO(png)).width // DENSITY
        # JupyterLab drops the alt text of a bare picture, and prefers HTML where there is some.
        tag = (
            f'<img src="data:image/png;base64,{data}" alt="{html.escape(alt)}" '
            f'width="{width}" style="max-width:100%;height:auto">'
        )
        publish_display_data(
            {"image/png": data, "text/html": tag, "text/plain": repr(self)}, {"image/png": {"width": width, "alt": alt}}
        )
