def apply(stage, x):
    return [x.reshape(stage.shape).transpose(stage.order).ravel()]
