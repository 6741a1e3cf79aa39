def apply(stage, x):
    return [x.reshape(stage.count, -1)[:, stage.positions()]]
