name: napari-bayesmorph
display_name: BayesMorph
