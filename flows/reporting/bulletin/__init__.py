"""The bulletin: one place's week on two pages, as a PDF or as one HTML file."""

from .writing import read_notes as read_notes
from .writing import write_bulletin as write_bulletin
