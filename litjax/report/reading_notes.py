"""The sentences for the notes of reading. `{}` stands for all cases of the kind."""

DOUBTS = {
    "shifted": "The header is one name short, so the first column was read as row names: {}. "
    "If it is another column that lacks a name, add that name.",
    "short": "Rows with fewer cells than the header were filled with missing values: {}. "
    "Check that the file is whole.",
    "lost": "Every number is missing in environment {}. Check the export.",
    "alike": "Labels that look alike were kept apart: {}. Spell one environment in one way.",
    "unassigned": "Cells without a label were left out: {}.",
    "lone": "Some environments have a single row: {}. Check their spelling.",
    "unused": "Not used to reshape the long table: {}. Add those that matter to `names_from`.",
    "long": "The only variable is {}. If a column of text says what each row measures, "
    "set `names_from` and `values_from`.",
}
REMARKS = {
    "encoding": "The encoding was guessed: {}. Set `encoding` if names look wrong.",
    "sheet": "Sheets that were not read: {}. Unhide a sheet, or move it to the front, to read it.",
    "stacked": "Read as the same table, since they have its header: sheets {}. "
    "Hide a sheet to leave it out.",
    "side by side": "Joined on time: {}. Each name is its table's and its column's.",
    "dates": "The day or the month could come first, in the same order of rows: {}. "
    "Write dates as 2024-01-31 to be sure.",
    "bound": "Readings beyond a limit were drawn past it, to fit the other columns: {}. "
    "Give numbers in their place to choose otherwise.",
    "title": "Skipped above the header: {}. Move rows of data below the header.",
    "remark": "Skipped as comments: {}. Fill every cell of a row of data.",
    "unnamed": "Columns are named by position, as the first row holds numbers: {}. Add a header.",
    "renamed": "Columns that share a name were numbered, as in 'a.1': {}. Rename them.",
    "summary": "Skipped as summaries, such as Total or Mean: {}. Rename a row to keep it.",
    "again": "Rows that were written twice were read once: {}. "
    "Add a column that tells them apart if they are different samples.",
    "blank": "Rows without a number were skipped: {}. Check the export if they should hold data.",
    "joined": "Labels that differ only in case, spacing or a full stop were read as the first: {}. "
    "Rename them if they are different environments.",
    "unit": "Units were dropped from the cells: {}. Sizes are in those units.",
    "word": "Read as missing, because not a number: {}. Correct or empty those cells.",
}
