development:
  adapter: sqlite3
  database: db/works.sqlite3
