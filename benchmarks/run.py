"""Run benchmarks and print Markdown tables; see docs/benchmarks.md."""

import argparse
import warnings

import at_scale
import calls
import conditions
import coresets
import datasets
import features
import quality
import recipes
import solver
import speed
import streams
import workers
import wrappers

BENCHMARKS = {
    function.__name__: function
    for function in (
        speed.exemplars,
        speed.embeddings,
        speed.linear_objectives,
        speed.columns,
        speed.large,
        at_scale.large_embeddings,
        at_scale.uneven,
        at_scale.small_tables,
        at_scale.training,
        at_scale.growth,
        at_scale.far_clusters,
        at_scale.nested,
        speed.by_objective,
        workers.workers,
        calls.calls,
        calls.noise,
        streams.streams,
        streams.regions,
        streams.cluster,
        quality.lift,
        quality.medoids,
        quality.gaps,
        solver.overlaps,
        conditions.constraints,
        conditions.guided,
        conditions.max_rounds,
        solver.rounds,
        features.table_columns,
        features.wide_columns,
        features.category_columns,
        features.column_costs,
        wrappers.forward_selection,
        wrappers.choosing_k,
        coresets.coresets,
        coresets.balanced_coresets,
        coresets.embedding_coresets,
        coresets.coreset_costs,
        coresets.searches,
        recipes.grid_over_k,
        recipes.rerank,
        recipes.molecules,
        recipes.kennard_stone,
        recipes.landmarks,
        recipes.active_learning,
        recipes.small_test_set,
        recipes.sensors,
        recipes.mixed_medoids,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", help=f"of {', '.join(BENCHMARKS)}; by default all"
    )
    parser.add_argument("--data", help="the folder of public data sets")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"unknown benchmarks: {', '.join(sorted(unknown))}")
    datasets.folder = arguments.data
    warnings.simplefilter("ignore")
    for name in arguments.names or BENCHMARKS:
        print(f"\n# {name}", flush=True)
        BENCHMARKS[name]()
