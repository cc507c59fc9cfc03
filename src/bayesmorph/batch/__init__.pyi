from .job import process as process
