// The report's replay, which has no Python behind it: see `_player` in report.py.
export default ({slots, values, frames, headlines, seconds}) => {
  const [button, slider] = ["replay", "replay-step"].map((id) => document.getElementById(id))
  const last = frames.length - 1
  let timer = null

  function show(index) {
    const tables = new Map()  // the columns of one source must change together
    slots.forEach(([model, name], slot) => {
      const value = values[frames[index][slot]]
      if (value === undefined) return
      if (model.type == "ColumnDataSource") tables.set(model, {...tables.get(model), [name]: value})
      else model[name] = value
    })
    tables.forEach((data, source) => { source.data = data })
    slider.value = index
    document.querySelector(".headline").innerHTML = headlines[index]
  }
  function hold() {
    clearInterval(timer)
    timer = null
    button.textContent = "Replay"
  }
  function advance() {
    show(slider.valueAsNumber + 1)
    if (slider.valueAsNumber == last) hold()
  }
  button.onclick = () => {
    if (timer != null) return hold()
    if (slider.valueAsNumber == last) show(0)
    button.textContent = "Hold"
    timer = setInterval(advance, 1000 * seconds)
  }
  slider.oninput = () => { hold(); show(slider.valueAsNumber) }
  slider.max = last
  slider.value = last
  button.disabled = slider.disabled = last == 0
}
