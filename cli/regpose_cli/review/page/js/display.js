// Contrast, channels, and the views of a volume.

import { $, clamp, element, percent, whenChanged } from "./dom.js";
import { setLook } from "./navigation.js";
import { onUpdate, state } from "./state.js";

const SLIDERS = { black: percent, white: percent, gamma: (value) => value.toFixed(2), z: String };

export function startDisplay() {
  for (const name of Object.keys(SLIDERS)) {
    $(name).oninput = () => adjust(name, $(name).valueAsNumber - state.look[name]);
  }
  $("channel").onchange = ({ target }) => setLook({ channel: JSON.parse(target.value) });
  $("projection").onchange = ({ target }) => setLook({ projection: target.value });
  const [offer, fill] = [whenChanged(offerControls), whenChanged(fillControls)];
  onUpdate(() => {
    if (state.shown) offer(state.shown.recording);
    fill(state.look, state.shown?.recording);
  });
}

export function adjust(name, by) {
  const { black, white } = state.look;
  const low = name === "white" ? black + 0.02 : Number($(name).min);
  const high = name === "black" ? white - 0.02 : Number($(name).max);
  const value = Number(clamp(state.look[name] + by, low, high).toFixed(2));
  setLook({ [name]: value, ...(name === "z" && { projection: "slice" }) });
}

export function chooseNext(id) {
  $(id).selectedIndex = ($(id).selectedIndex + 1) % $(id).length;
  $(id).dispatchEvent(new Event("change"));
}

function offerControls({ channels, depth }) {
  const numbers = Array.from({ length: channels }, (_, number) => new Option(number, number));
  $("channel").replaceChildren(element("option", { value: "null" }, "All"), ...numbers);
  $("channel").parentNode.hidden = channels < 2;
  $("projection").parentNode.hidden = $("z").parentNode.hidden = !depth;
  $("z").max = (depth ?? 1) - 1;
}

function fillControls(look) {
  for (const [name, format] of Object.entries(SLIDERS)) {
    $(name).value = look[name];
    $(name).nextElementSibling.value = format(look[name]);
  }
  $("channel").value = JSON.stringify(look.channel);
  $("projection").value = look.projection;
}
