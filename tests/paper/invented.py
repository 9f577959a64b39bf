"""Results whose metrics a test invents, so that claims can be judged without training."""

from collections import defaultdict

from pinrun.paper import Results


def invented(metrics_of, profile="quick", **options):
    """`metrics_of(study, values, seed)` gives each point's metrics, or None for a run that is missing.

    A metric that it leaves out is undefined.
    """

    def given_metrics(points):
        for point in points:
            if (metrics := metrics_of(point.spec.name, point.values, point.seed)) is not None:
                vars(point)["metrics"] = defaultdict(lambda: None, metrics)
        return points

    class Invented(Results):
        def __getitem__(self, name):
            study = super().__getitem__(name)
            given_metrics(study.points())
            study.seeds_at = lambda p: given_metrics(type(study).seeds_at(study, p))
            return study

    return Invented(profile, **options)
