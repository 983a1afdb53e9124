"""The names under which saved models hold effort's classes.

A saved model names each class as an attribute of this module, so this module never moves, and a
name in the table never changes. When a class is moved or renamed, only its place is edited.
"""

from pkgutil import resolve_name

PLACES = {
    "EnsembleCQR": "effort.methods.ablations:EnsembleCQR",
    "EnsembleSplitCP": "effort.methods.ablations:EnsembleSplitCP",
    "AdEffOrt": "effort.methods.ad_effort:AdEffOrt",
    "AutoEffOrt": "effort.methods.auto_effort:AutoEffOrt",
    "CQR": "effort.methods.cqr:CQR",
    "EffOrt": "effort.methods.effort:EffOrt",
    "JointEffOrt": "effort.methods.joint_effort:JointEffOrt",
    "LocallyWeightedCP": "effort.methods.locally_weighted:LocallyWeightedCP",
    "MultiEffOrt": "effort.methods.multi_effort:MultiEffOrt",
    "OnNumbers": "effort.methods.own_method:OnNumbers",
    "SelfCalibrated": "effort.methods.own_method:SelfCalibrated",
    "SplitCP": "effort.methods.split_cp:SplitCP",
    "Calibration": "effort.calibration:Calibration",
    "ColumnPlan": "effort.columns.plan:ColumnPlan",
    "CrossCalibrator": "effort.conformal.calibrators.cross:CrossCalibrator",
    "OnlineCalibrator": "effort.conformal.calibrators.online:OnlineCalibrator",
    "OutOfFoldCalibrator": "effort.conformal.calibrators.split:OutOfFoldCalibrator",
    "SplitCalibrator": "effort.conformal.calibrators.split:SplitCalibrator",
    "Adjustment": "effort.conformal.calibrators.adjustment:Adjustment",
    "Debt": "effort.conformal.calibrators.debt:Debt",
    "Stream": "effort.conformal.calibrators.stream:Stream",
    "Tracker": "effort.deploy.store.old_tracker:Tracker",
    "CentredRegressor": "effort.conformal.centred:CentredRegressor",
    "ScaledRegressor": "effort.conformal.centred:ScaledRegressor",
    "NestedSetRegressor": "effort.conformal.estimator:NestedSetRegressor",
    "RowHashes": "effort.conformal.rows.reused:RowHashes",
    "SeenRows": "effort.conformal.rows.seen:SeenRows",
    "Familiarity": "effort.conformal.rows.unfamiliar:Familiarity",
    "KnownLevels": "effort.conformal.rows.unfamiliar:KnownLevels",
    "KnownWords": "effort.conformal.rows.unfamiliar:KnownWords",
    "KnownNumbers": "effort.conformal.rows.unfamiliar:KnownNumbers",
    "UnitColumns": "effort.conformal.rows.units_and_time:UnitColumns",
    "Band": "effort.conformal.sets.band:Band",
    "Pull": "effort.conformal.sets.level_sets:Pull",
    "Unions": "effort.conformal.sets.union_tuning:Unions",
    "BaselineRegressor": "effort.learning.baseline:BaselineRegressor",
    "TableEncoder": "effort.learning.encoding:TableEncoder",
    "MeanForest": "effort.learning.forests:MeanForest",
    "QuantileForest": "effort.learning.forests:QuantileForest",
    "JointRegressor": "effort.learning.joint:JointRegressor",
    "LinearModel": "effort.learning.network:LinearModel",
    "Network": "effort.learning.network:Network",
    "QAERegressor": "effort.learning.qae:QAERegressor",
    "ScaleModel": "effort.learning.scale_model:ScaleModel",
    "Scaling": "effort.learning.scaling:Scaling",
    "TorchModule": "effort.learning.torch_module:TorchModule",
    "DensityNetwork": "effort.learning.ensemble.density_network:DensityNetwork",
    "PredictiveDistribution": "effort.learning.ensemble.distribution:PredictiveDistribution",
    "EdgeTrends": "effort.learning.ensemble.edge_trends:EdgeTrends",
    "Extrapolation": "effort.learning.ensemble.extrapolation:Extrapolation",
    "Features": "effort.learning.ensemble.features:Features",
    "ClosedGaps": "effort.learning.ensemble.gaps:ClosedGaps",
    "GaussianProcess": "effort.learning.ensemble.gaussian_process:GaussianProcess",
    "ErrorGrid": "effort.learning.ensemble.histograms:ErrorGrid",
    "Boosting": "effort.learning.ensemble.members:Boosting",
    "ExtraTrees": "effort.learning.ensemble.members:ExtraTrees",
    "Networks": "effort.learning.ensemble.members:Networks",
    "Ridge": "effort.learning.ensemble.members:Ridge",
    "ModeNetwork": "effort.learning.ensemble.mode_network:ModeNetwork",
    "Neighbours": "effort.learning.ensemble.neighbours:Neighbours",
    "PlainErrors": "effort.learning.ensemble.plain_errors:PlainErrors",
    "SharpDistribution": "effort.learning.ensemble.sharp_distribution:SharpDistribution",
    "Candidate": "effort.learning.ensemble.stack:Candidate",
    "Stack": "effort.learning.ensemble.stack:Stack",
    "Support": "effort.learning.ensemble.support:Support",
    "TargetTransform": "effort.learning.ensemble.target_transform:TargetTransform",
    "Trees": "effort.learning.ensemble.trees:Trees",
    "BoxShape": "effort.regions.box:BoxShape",
    "EllipsoidShape": "effort.regions.ellipsoid:EllipsoidShape",
    "Frame": "effort.regions.frame:Frame",
    "FreeShape": "effort.regions.free:FreeShape",
    "MixtureNetwork": "effort.regions.mixture_network:MixtureNetwork",
    "Origin": "effort.regions.marginals:Origin",
    "SimilarTexts": "effort.learning.text.similar:SimilarTexts",
    "TextColumn": "effort.learning.text.encoder:TextColumn",
    "TextEncoder": "effort.learning.text.encoder:TextEncoder",
    "Vocabulary": "effort.learning.text.terms:Vocabulary",
    "Baseline": "effort.series.baseline:Baseline",
    "Effects": "effort.series.effects:Effects",
    "ErrorModel": "effort.series.error_model:ErrorModel",
    "Forecaster": "effort.series.forecaster:Forecaster",
    "Frequency": "effort.series.frequency:Frequency",
    "History": "effort.series.history:History",
    "StepCalibrator": "effort.series.steps:StepCalibrator",
    "SeriesTransform": "effort.series.transform:SeriesTransform",
}
_NAMES = {place: name for name, place in PLACES.items()}


def stored_name(module: str, class_name: str) -> str | None:
    return _NAMES.get(f"{module}:{class_name}")


def stored_class(name: str) -> type:
    return resolve_name(PLACES[name])


def __getattr__(name: str) -> type:
    if name not in PLACES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return stored_class(name)
