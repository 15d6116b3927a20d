// Makes figures from their blueprints and changes their contents: see plot.py. The page and the report share this.
const INKS = {
  light: {text: "#212121", quiet: "#666666", grid: "#e5e5e5", paper: "#ffffff"},
  dark: {text: "#ffffff", quiet: "#b8b8b8", grid: "#2e2e2e", paper: "#121212"},
}

function changeFigure(figure, changes) {
  const events = [], tables = new Map()
  for (const [how, id, column, value] of changes) {
    const model = {id}
    if (!column) {
      events.push(...value.map(([attr, now]) => ({kind: "ModelChanged", model, attr, new: now})))
      continue
    }
    if (!tables.has(id)) {  // the columns of one source must change together
      const kind = how == "more" ? "ColumnsStreamed" : "ColumnDataChanged"
      tables.set(id, {kind, model, attr: "data", data: {type: "map", entries: []}, cols: []})
      events.push(tables.get(id))
    }
    tables.get(id).data.entries.push([column, value])
    tables.get(id).cols.push(column)
  }
  figure.apply_json_patch({events})
}

function inkFigure(figure, theme) {
  const {text, quiet, grid, paper} = INKS[theme]
  for (const model of figure.all_models) {
    if (model.type == "Figure") model.setv({background_fill_color: paper, border_fill_color: paper})
    else if (model.type == "Title") model.text_color = text
    else if (model.type == "Grid") model.grid_line_color = grid
    else if (model.type == "ColorBar") model.setv({title_text_color: text, major_label_text_color: quiet})
    else if (model.type.endsWith("Axis")) model.setv({axis_label_text_color: text, major_label_text_color: quiet})
  }
}

async function showFigure(blueprint, changes, theme, element) {
  const figure = Bokeh.require("document").Document.from_json(blueprint)
  figure.config.notifications = null
  changeFigure(figure, changes)
  inkFigure(figure, theme)
  await Bokeh.embed.add_document_standalone(figure, element)
  return figure
}

function dropFigure(figure) {
  figure.clear()
  Bokeh.documents.splice(Bokeh.documents.indexOf(figure), 1)
}
