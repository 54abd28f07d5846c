"""The browser page: Mesa's SolaraViz around a ``MesaModel``. ``abm.page.server.serve`` starts it."""
