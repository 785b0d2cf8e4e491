// Completion of names, the boxes of the permission tree, and copying a link. Every form works without this script.

const TYPING_PAUSE_MS = 150;

/**
 * @param {HTMLInputElement} input
 * @param {HTMLDataListElement} list
 */
function completeAgents(input, list) {
  let timer = 0;
  const offer = async () => {
    const typed = input.value;
    const response = await fetch(`/page/completions?${new URLSearchParams({ q: typed })}`);
    if (!response.ok || input.value !== typed) return;
    /** @type {string[]} */
    const agents = await response.json();
    list.replaceChildren(...agents.map((agent) => new Option(agent, agent)));
  };
  const soon = () => {
    clearTimeout(timer);
    // Without the network there is nothing to offer, and the name can still be typed.
    timer = setTimeout(() => offer().catch(() => list.replaceChildren()), TYPING_PAUSE_MS);
  };
  input.addEventListener("focus", soon);
  input.addEventListener("input", soon);
}

/** @param {Element} branch A module's box, then the boxes of its codes. */
function linkBoxes(branch) {
  const [module, ...codes] = branch.querySelectorAll("input");
  if (!module) return;
  // Every code together is still not the module, which also holds the codes that are added later.
  const showPart = () => {
    module.indeterminate = !module.checked && codes.some((code) => code.checked);
  };
  module.addEventListener("change", () => {
    for (const code of codes) code.checked = module.checked;
  });
  for (const code of codes) {
    code.addEventListener("change", () => {
      if (!code.checked) module.checked = false;
      showPart();
    });
  }
  showPart();
}

/** @param {HTMLButtonElement} button Hidden until this shows that there is a script to work it. */
function copyOnPress(button) {
  const input = document.getElementById(button.dataset.copies ?? "");
  const status = document.getElementById(`${button.dataset.copies}-copied`);
  if (!(input instanceof HTMLInputElement) || !status) return;
  button.hidden = false;
  button.addEventListener("click", async () => {
    input.select();
    try {
      await navigator.clipboard.writeText(input.value);
      status.textContent = "Copied.";
    } catch {
      // A page that came over plain HTTP has no clipboard.
      status.textContent = "Selected. Copy it with your keyboard or menu.";
    }
  });
}

for (const button of document.querySelectorAll("button")) {
  if (button.dataset.copies) copyOnPress(button);
}
for (const input of document.querySelectorAll("input")) {
  if (input.list) completeAgents(input, input.list);
}
document.querySelectorAll("[data-module]").forEach(linkBoxes);
