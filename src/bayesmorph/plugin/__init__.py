"""The napari plugin. Nothing outside this folder knows of napari or Qt."""
