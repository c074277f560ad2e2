"""The app: a front end on the analysis file, in the browser. Only the command `app` imports it."""
