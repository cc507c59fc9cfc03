import npe2


def test_every_sample_opens_without_a_download(viewer, monkeypatch):
    monkeypatch.setattr("pooch.Pooch.fetch", None)
    samples = npe2.PluginManifest.from_distribution("napari-bayesmorph").contributions.sample_data
    for sample in samples:
        truth, degraded = viewer.open_sample("napari-bayesmorph", sample.key)
        assert truth.data.shape == degraded.data.shape
        assert (truth.data != degraded.data).any()
