"""The exact, continuous-time engine. ``history.History`` is its one entrance."""
