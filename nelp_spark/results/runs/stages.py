"""The stages that each long command goes through, in order, for its progress bar."""

_NETWORK = ("reading", "cleaning and counting interactions", "profiling users")
_FEATURES = ("choosing labels and candidates", "building features")
_RESULTS = ("scoring and writing", "summarising")

STAGES = {
    "train": (*_NETWORK, *_FEATURES, "fitting", "checking on held-out opinions", *_RESULTS),
    "predict": (*_NETWORK, *_FEATURES, *_RESULTS),
    "features": (*_NETWORK, *_FEATURES, "writing"),
    "stance": ("reading", "learning stance", "scoring replies"),
    "analyze": (
        *_NETWORK[:2],
        *("counting triads", "measuring paths", "relating dislikes to negative links"),
    ),
    "experiment": (
        *_NETWORK,
        *_FEATURES * 3,
        *("fitting", "scoring and measuring", "measuring the baselines"),
        *("hiding positive links", "predicting positive links"),
    ),
}
