// Small conveniences: whole days, fields that depend on a choice, dropped files, copying and printing.
const each = (selector, setUp) => document.querySelectorAll(selector).forEach(setUp);
const changed = (input) => input.dispatchEvent(new Event("change", { bubbles: true }));

each("[data-whole-day]", (button) => {
  button.addEventListener("click", () => {
    const boxes = [...button.parentElement.querySelectorAll("input")];
    const on = !boxes.every((box) => box.checked);
    for (const box of boxes) box.checked = on;
    changed(boxes[0]);
  });
});

each("[data-needs]", (part) => {
  const choice = document.getElementById(part.dataset.needs);
  const among = part.dataset.among?.split(" ");
  const follow = () => (part.hidden = among ? !among.includes(choice.value) : !choice.value);
  choice.addEventListener("change", follow);
  follow();
});

each(".drop", (zone) => {
  const input = zone.querySelector("input");
  zone.addEventListener("dragover", (event) => {
    event.preventDefault();
    zone.classList.add("over");
  });
  zone.addEventListener("dragleave", () => zone.classList.remove("over"));
  zone.addEventListener("drop", (event) => {
    event.preventDefault();
    zone.classList.remove("over");
    // Files dropped one after another add up, and a newer copy replaces its namesake.
    const files = input.multiple ? [...input.files, ...event.dataTransfer.files] : event.dataTransfer.files;
    const kept = new DataTransfer();
    for (const file of new Map([...files].map((file) => [file.name, file])).values()) kept.items.add(file);
    input.files = kept.files;
    changed(input);
  });
  input.addEventListener("change", () => {
    const names = input.files.length > 1 ? [...input.files].map((file) => file.name) : [];
    const tag = (name) => Object.assign(document.createElement("li"), { className: "tag", textContent: name });
    zone.querySelector("[data-file-names]").replaceChildren(...names.map(tag));
    const title = input.form.elements.name;
    if (title && !title.value && input.files.length === 1) title.value = input.files[0].name.replace(/\.\w+$/, "");
  });
});

each("[data-copy]", (button) => {
  button.addEventListener("click", async () => {
    const input = document.getElementById(button.dataset.copy);
    input.select();
    try {
      await navigator.clipboard.writeText(input.value);
      button.textContent = "Copied";
    } catch {
      button.textContent = "Selected: now copy it"; // there is no clipboard on plain HTTP
    }
  });
});

each("[data-print]", (button) => button.addEventListener("click", () => window.print()));
