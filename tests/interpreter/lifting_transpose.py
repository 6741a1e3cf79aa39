def apply(stage, x):
    return [x.reshape(stage.rows, stage.columns).T.ravel()]
