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
    descriptions = [text for text in map(_describe, figure.axes) if text]
    opening = f"A chart in {len(descriptions)} panels." if len(descriptions) > 1 else "A chart."
    return " ".join([opening, *descriptions])


def _describe(ax: Axes) -> str:
    title = " ".join(filter(None, (ax.get_title("left"), ax.get_title(), ax.get_title("right"))))
    legend = ax.get_legend()
    keys = ", ".join(text.get_text() for text in legend.get_texts()) if legend else ""
    axis_labels = " against ".join(filter(None, (ax.get_ylabel(), ax.get_xlabel())))
    contents = ", showing ".join(filter(None, (axis_labels, keys)))
    sentences = [part if part[-1] in ".?" else f"{part}." for part in (title, contents) if part]
    return " ".join(sentences).replace(r"\$", "$")


def sharp_png(figure: Figure, dpi: float, **options: Any) -> bytes:
    """Return a figure at ``DENSITY`` times ``dpi``. With a palette it is a third of the size, and looks the same."""
    buffer = io.BytesIO()
    with_palette(figure, DENSITY * dpi, 256, **options).save(buffer, "png")
    return buffer.getvalue()


def with_palette(figure: Figure, dpi: float, colours: int, **options: Any) -> Image.Image:
    """Draw a figure in a number of colours, on a ground that stays white. ``options`` go to ``savefig``."""
    plain = io.BytesIO()
    figure.savefig(plain, format="png", dpi=dpi, pil_kwargs={"compress_level": 0}, **options)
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

        png = sharp_png(self, self.dpi, bbox_inches="tight")
        alt = describe(self)
        data = base64.b64encode(png).decode()
        width = Image.open(io.BytesIO(png)).width // DENSITY
        # JupyterLab drops the alt text of a bare picture, and prefers HTML where there is some.
        tag = (
            f'<img src="data:image/png;base64,{data}" alt="{html.escape(alt)}" '
            f'width="{width}" style="max-width:100%;height:auto">'
        )
        publish_display_data(
            {"image/png": data, "text/html": tag, "text/plain": repr(self)}, {"image/png": {"width": width, "alt": alt}}
        )
