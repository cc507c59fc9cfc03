"""A row of titled pictures."""

from matplotlib import pyplot


def gallery(pictures, columns=5, top=255):
    rows = -(-len(pictures) // columns)
    figure, axes = pyplot.subplots(rows, columns, figsize=(2.6 * columns, 2.8 * rows), layout="constrained")
    for axis in axes.flat:
        axis.set_axis_off()
    for axis, (title, picture) in zip(axes.flat, pictures.items(), strict=False):
        axis.imshow(picture, cmap="gray", vmin=0, vmax=1 if picture.dtype == bool else top)
        axis.set_title(title, fontsize=10)
    return figure
