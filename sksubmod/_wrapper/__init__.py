"""Selection by a user's callable or model, whose every call is costly.

`black_box` spreads the calls over the workers. A model is scored on `folds`, as the
function of `cross_validated`, and searched by `forward` selection on a shortlist.
"""
