// How a report's tables show, search, filter and sort their rows. The last column is hidden, and sorts first.
// All text has been escaped.
{
  render(value, type, row, meta) {
    const levels = meta.settings.oInit.shape.levels[meta.col];
    if (value === null) return type === "display" || type === "filter" ? "" : null;
    if (levels.length > 0) value = levels[value - 1];
    if (typeof value === "number") {
      if (type === "filter") return "";
      return type === "display" && value !== 0 && Math.abs(value) < 0.001 ? value.toExponential() : value;
    }
    const cut = value.indexOf(" ", 100);
    if (type !== "display" || cut < 0) return value;
    return "<details><summary>" + value.slice(0, cut) + " ...</summary>" + value.slice(cut) + "</details>";
  },

  ready(table) {
    const own = table.settings()[0];
    const shape = own.oInit.shape;
    const extensions = $.fn.dataTable.ext;
    const controls = $("<div class='controls'>").insertBefore(table.table().container());
    const search = $("<input type='search'>").appendTo($("<label>").text("Search ").appendTo(controls));

    // An exact name comes first, and a blank in the sorted column last.
    extensions.order.rank = (settings) => {
      const wanted = $("<i>").text(settings.oPreviousSearch.sSearch.trim().toLowerCase()).html();
      const sorted = settings.aaSorting.length > 0 ? settings.aaSorting[0][0] : 0;
      return settings.aoData.map(({ _aData: row }) => {
        const names = row.slice(0, settings.oInit.shape.named);
        const exact = wanted !== "" && names.some((name) => String(name).toLowerCase() === wanted);
        return (exact ? 0 : 2) + (row[sorted] === null || row[sorted] === "" ? 1 : 0);
      });
    };
    table.order.fixed({ pre: [[shape.levels.length, "asc"]] });
    search.on("input", () => table.search(search.val()).draw());

    shape.levels.forEach((levels, column) => {
      if (levels.length === 0) return;
      const kinds = levels.map((level) => (level.startsWith("specific") ? level : level.split(":")[0]));
      const choices = new Map([["all", null]]);
      if (kinds.includes("up") && kinds.includes("down")) choices.set("up or down", ["up", "down"]);
      kinds.forEach((kind) => choices.set(kind, [kind]));
      const label = $("<label>").text($(table.column(column).header()).text() + " ").appendTo(controls);
      const select = $("<select>").appendTo(label);
      choices.forEach((_, name) => $("<option>").html(name).val(name).appendTo(select));
      let kept = null;
      select.on("change", () => {
        kept = choices.get(select.val());
        table.draw();
      });
      extensions.search.push(
        (settings, _, index, row) => settings !== own || kept === null || kept.includes(kinds[row[column] - 1])
      );
    });
  }
}
