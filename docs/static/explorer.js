// Makes each picture of an explorer live. Its frames are files 0.webp, 1.webp, ... beside the script that calls this,
// numbered through the controls' positions with the last control running fastest.
function orbkitExplorer({ controls, readings, alts }) {
  const box = document.currentScript.parentElement;
  const folder = new URL(".", document.currentScript.src);
  const picture = box.querySelector("img"), reading = box.querySelector("p");
  const positions = controls.map((control) => control.start), loaded = new Map();
  const number = (at) => at.reduce((sum, each, i) => sum * controls[i].labels.length + each, 0);
  const make = (parent, tag, properties) => parent.appendChild(Object.assign(document.createElement(tag), properties));

  function load(frame) {
    if (!loaded.has(frame)) {
      const image = Object.assign(new Image(), { src: new URL(`${frame}.webp`, folder) });
      loaded.set(frame, image.decode().then(() => image.src));
    }
    return loaded.get(frame);
  }

  async function show() {
    const frame = number(positions);
    const address = await load(frame).catch(() => loaded.delete(frame) && null);
    if (frame !== number(positions)) return; // The hand has moved on.
    picture.style.opacity = address ? 1 : 0.25;
    reading.textContent = address ? readings[frame] : "This picture could not be loaded. Move a control to try again.";
    if (address) Object.assign(picture, { src: address, alt: alts[frame] });
  }

  const row = Object.assign(document.createElement("div"), { className: "orbkit-controls" });
  controls.forEach(({ name, labels, start, slider }, i) => {
    const label = make(row, "label");
    make(label, "span", { textContent: name });
    const input = slider ? make(label, "input", { type: "range", max: labels.length - 1 }) : make(label, "select");
    if (!slider) labels.forEach((text, value) => make(input, "option", { textContent: text, value }));
    const readout = slider && make(label, "output", { ariaHidden: "true" });
    const nameTheValue = () => slider && (readout.textContent = input.ariaValueText = labels[input.value]);
    Object.assign(input, { value: start, disabled: labels.length < 2 });
    nameTheValue();
    input.addEventListener("input", () => {
      positions[i] = Number(input.value);
      nameTheValue();
      show();
    });
    // Fetch what this control can reach before it moves.
    for (const event of ["pointerenter", "focus"]) {
      input.addEventListener(event, () => labels.forEach((_, at) => load(number(positions.with(i, at))).catch(() => {})));
    }
  });
  box.prepend(row);
}
