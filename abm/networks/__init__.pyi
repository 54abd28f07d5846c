from .building import read_network as read_network
from .describe import describe_network as describe_network
from .drawing.picture import plot_network as plot_network
from .formats.writing import graphml as graphml
