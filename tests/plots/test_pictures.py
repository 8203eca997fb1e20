import base64
import io
from html.parser import HTMLParser

from PIL import Image

from orbkit import plots


def test_a_figure_is_shown_sharp_and_its_description_stays_text(monkeypatch):
    shown, tags, name = [], [], '"><b>$ per $</b>'
    monkeypatch.setattr("IPython.display.publish_display_data", lambda *output: shown.extend(output))
    left, right = plots.panels(2)
    left.plot([1, 2], label="prior")
    plots.finish(left, "Does it rise?", "Date", name)
    plots.finish(right, "Nothing")
    left.figure._ipython_display_()

    (data, metadata), parser = shown, HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append(dict(attributes))
    parser.feed(data["text/html"])
    alt = f"A chart in 2 panels. Does it rise? {name} against Date, showing prior. Nothing."
    assert [tag["alt"] for tag in tags] == [alt] and metadata["image/png"]["alt"] == alt
    assert Image.open(io.BytesIO(base64.b64decode(data["image/png"]))).width // 2 == metadata["image/png"]["width"]
