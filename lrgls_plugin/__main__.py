from lrgls_plugin.cli.main import launch

launch()
