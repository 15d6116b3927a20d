// Shows the HTML of a Sheet, and tells the server what the user does with it: see sheet.py.

// A step may take many seconds. The browser keeps the time meanwhile, which costs the server nothing.
if (!customElements.get("run-clock")) customElements.define("run-clock", class extends HTMLElement {
  static observedAttributes = ["seconds"]
  attributeChangedCallback(name, before, seconds) { this.zero = performance.now() - 1000 * seconds }
  connectedCallback() {
    this.timer = setInterval(() => { this.textContent = ((performance.now() - this.zero) / 1000).toFixed(1) }, 200)
  }
  disconnectedCallback() { clearInterval(this.timer) }
})

// Elements are changed and not replaced, so that the focus, a drag and a click that is under way all survive.
function mend(shown, wanted) {
  const [olds, news] = [[...shown.childNodes], [...wanted.childNodes]]
  olds.slice(news.length).forEach((old) => old.remove())
  news.forEach((node, i) => {
    const old = olds[i]
    if (!old) shown.append(node)
    else if (identity(old) != identity(node)) old.replaceWith(node)
    else if (!(node instanceof Element)) { if (old.data != node.data) old.data = node.data }
    else if (!node.dataset?.figure) { mendAttributes(old, node); mend(old, node) }
  })
}

function identity(node) {
  return `${node.nodeName} ${node.name ?? ""} ${node.dataset?.figure ?? ""}`
}

function mendAttributes(old, node) {
  for (const {name} of [...old.attributes]) if (name != "open" && !node.hasAttribute(name)) old.removeAttribute(name)
  for (const {name, value} of node.attributes) {
    if (old.getAttribute(name) == value) continue
    old.setAttribute(name, value)
    if (name == "aria-invalid" && value == "true") old.closest("details")?.setAttribute("open", "")
  }
}

function moveAmongTabs(event) {
  const step = {ArrowLeft: -1, ArrowRight: 1}[event.key]
  if (!step || event.target.getAttribute("role") != "tab") return
  const tabs = [...event.target.parentNode.children]
  tabs.at((tabs.indexOf(event.target) + step) % tabs.length).focus()
}

function showSheet({model, el}) {
  const heard = () => Number(el.firstElementChild?.dataset.heard ?? 0)
  const editing = new Set()
  let sent = null, chosenTab = null, moved = null

  function send(control) {
    if (control == moved) moved = null
    model.send_msg({name: control.name, value: control.value, serial: ++sent})
  }
  function draw() {
    const template = document.createElement("template")
    template.innerHTML = model.html
    mend(el, template.content)
    sent = Math.max(sent, heard())
    // Until the server has heard all that was sent, its values would undo what the user has just done.
    if (heard() == sent && moved) send(moved)
    if (heard() == sent) for (const control of el.querySelectorAll("[data-value]")) {
      if (!editing.has(control) && control.value != control.dataset.value) control.value = control.dataset.value
    }
    const tab = el.querySelector("[role=tab][aria-selected=true]")
    if (tab != chosenTab) (chosenTab = tab)?.parentNode.scrollTo(tab.offsetLeft - tab.offsetWidth, 0)
  }

  el.oninput = ({target}) => {
    editing.add(target)
    // A slider on the move sends its next value when the last is answered, so that nothing piles up.
    if (target.type == "range") heard() == sent ? send(target) : (moved = target)
  }
  el.onchange = ({target}) => {
    editing.delete(target)
    if (target.type != "range" || moved == target) send(target)
  }
  // A slider that is held stands still, and one that is merely touched holds a replay.
  el.onpointerdown = ({target}) => { if (target.type == "range" && !target.disabled) editing.add(target) }
  el.onpointerup = ({target}) => { if (target.type == "range" && editing.delete(target)) send(target) }
  for (const end of ["focusout", "pointercancel"]) el.addEventListener(end, ({target}) => editing.delete(target))
  el.onclick = ({target}) => {
    const button = target.closest("button")
    if (button?.dataset.step) {
      const box = button.parentNode.querySelector("input")
      box.value = Math.max(0, (parseInt(box.value) || 0) + Number(button.dataset.step))
      send(box)
    } else if (button) send(button)
  }
  el.onkeydown = moveAmongTabs
  model.on("html", draw)
  draw()
}
