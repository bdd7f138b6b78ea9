for (const controls of document.querySelectorAll(".slider > .controls")) {
  const frames = controls.parentElement.querySelectorAll(".frame");
  const [button, range, label] = controls.children;
  let timer = null;
  const show = index => {
    range.value = index;
    frames.forEach((frame, i) => { frame.hidden = i !== index; });
    label.textContent = frames[index].dataset.label;
    range.setAttribute("aria-valuetext", label.textContent);
  };
  const pause = () => { clearInterval(timer); timer = null; button.textContent = "Play"; };
  const step = () => {
    show((range.valueAsNumber + 1) % frames.length);
    if (range.valueAsNumber === frames.length - 1) pause();
  };
  range.addEventListener("input", () => { pause(); show(range.valueAsNumber); });
  button.addEventListener("click", () => {
    if (timer !== null) return pause();
    button.textContent = "Pause";
    timer = setInterval(step, 600);
    step();
  });
}
