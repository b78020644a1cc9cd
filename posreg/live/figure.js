// What every live figure shares. `data` is defined just above, by figure.py.
const figure = document.currentScript.closest(".posreg-live");
const readout = figure.querySelector(".posreg-readout");
const hint = figure.querySelector(".posreg-hint");
const panels = [...figure.querySelectorAll(".posreg-panel")];
figure.dataset.lmSuppressShortcuts = "true"; // or JupyterLab takes the arrow keys
readout.setAttribute("aria-live", "polite");
for (const panel of panels) {
  const still = panel.querySelector("img");
  if (!still) continue;
  const bytes = Uint8Array.from(atob(still.src.split(",")[1]), (c) => c.charCodeAt(0));
  panel.setAttribute("role", "img");
  panel.setAttribute("aria-label", still.alt);
  panel.innerHTML = new TextDecoder().decode(bytes);
}
