// Shows one source's map at a time, reads out the region under the pointer or the focus, and
// zooms. The links and the choice of shades need no script.
"use strict";
{
  const MOST_ZOOM = 16;
  const maps = [...document.querySelectorAll(".map")];
  const menu = document.querySelector("#maps select");

  function readOut(map) {
    const frame = map.querySelector(".frame");
    const svg = frame.querySelector("svg");
    const status = map.querySelector("output");
    const hint = status.value;
    // A copy on top, as neighbours that are drawn later would hide half of the region's own outline.
    const outline = svg.appendChild(document.createElementNS(svg.namespaceURI, "path"));
    outline.classList.add("outline");
    status.hidden = false;

    function mark(link) {
      status.value = link?.querySelector("title").textContent ?? hint;
      outline.setAttribute("d", link?.querySelector("path").getAttribute("d") ?? "");
    }
    // On the frame, because a listener for the focus makes an SVG element take the focus itself.
    for (const type of ["pointerover", "focusin"]) {
      frame.addEventListener(type, (event) => mark(event.target.closest("a")));
    }
    for (const type of ["pointerleave", "focusout"]) frame.addEventListener(type, () => mark(null));
  }

  function allowZoom(map) {
    const frame = map.querySelector(".frame");
    const svg = frame.querySelector("svg");
    let zoom = 1;
    map.querySelector(".zoom").hidden = false;
    for (const button of map.querySelectorAll(".zoom button")) {
      button.addEventListener("click", () => {
        const { scrollLeft, scrollTop, clientWidth, clientHeight, scrollWidth, scrollHeight } = frame;
        zoom = Math.min(Math.max(zoom * button.value, 1), MOST_ZOOM);
        const { width, height } = svg.viewBox.baseVal;
        const fitted = Math.min(frame.offsetWidth / width, frame.offsetHeight / height);
        frame.style.height = zoom > 1 ? `${frame.offsetHeight}px` : "";
        svg.style.cssText = zoom > 1 ? `width: ${width * fitted * zoom}px; max-height: none` : "";
        frame.scrollTo(
          ((scrollLeft + clientWidth / 2) / scrollWidth) * frame.scrollWidth - clientWidth / 2,
          ((scrollTop + clientHeight / 2) / scrollHeight) * frame.scrollHeight - clientHeight / 2,
        );
      });
    }
  }

  maps.forEach(readOut);
  maps.forEach(allowZoom);
  if (menu) {
    const show = () => maps.forEach((map, place) => (map.hidden = place !== menu.selectedIndex));
    menu.parentElement.hidden = false;
    menu.addEventListener("change", show);
    addEventListener("pageshow", show); // after Back, the browser restores the menu with no event
    show();
    // A reader who chose growth wants to compare the sources by it.
    menu.closest("section").addEventListener("change", ({ target }) => {
      for (const button of document.querySelectorAll(".map .views input")) {
        if (target.type === "radio" && button.value === target.value) button.checked = true;
      }
    });
  }
}
