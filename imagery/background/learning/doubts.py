def warn_of_doubts(stage, found):
    import os

    if os.environ.get("DOUBT"):
        p = stage.placement
        k = found.weights.any(0)
        c = found.clear.sum(0)
        print(
            "      restless %.2f hidden %.3f single %.3f clear %.2f dev %.3f"
            % (
                found.segmenter.restless[k].mean(),
                found.hidden[k].mean(),
                (c[k] < 2).mean(),
                c.sum() / (found.weights > 0).sum(),
                found.deviations[k].mean(),
            ),
            p and (round(p.strays, 2), p.cut, p.adrift, len(stage.views), stage.stop),
        )
