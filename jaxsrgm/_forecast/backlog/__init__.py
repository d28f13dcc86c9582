"""The defects that are open: how this team closes them (`closing`), and how many there will be (`backlog`)."""
