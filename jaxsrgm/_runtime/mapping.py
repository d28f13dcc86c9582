"""How `jax.vmap` runs a function whose loops are long for a few members of a batch and short for the rest.

Under `vmap`, every member repeats a loop until the slowest has finished, and takes both branches of every condition.
An accelerator is still quickest that way. A CPU is many times quicker if it takes the members one after another.
"""

from collections.abc import Callable
from typing import Any

import jax
from jax import lax
from jax.custom_batching import custom_vmap
from jax.sharding import PartitionSpec

Function = Callable[..., Any]


def one_by_one_on_cpu(function: Function) -> Function:
    """The same function of pytrees, which `vmap` turns into a loop on a CPU. It cannot be differentiated."""
    function = jax.jit(function)  # so that it is traced once
    mappable = custom_vmap(function)

    @mappable.def_vmap
    def over_batch(_: int, is_mapped: list[Any], *arguments: Any) -> tuple[Any, Any]:
        leaves, structure = jax.tree.flatten(arguments)
        flags = jax.tree.leaves(is_mapped)
        mapped = [leaf if flag else None for leaf, flag in zip(leaves, flags, strict=True)]
        shared = [None if flag else leaf for leaf, flag in zip(leaves, flags, strict=True)]

        def whole(mapped: list[Any], shared: list[Any]) -> Any:
            def of_member(call: Function) -> Function:
                def joined(own: list[Any]) -> Any:
                    both = [a if flag else b for a, b, flag in zip(own, shared, flags, strict=True)]
                    return call(*jax.tree.unflatten(structure, both))

                return joined

            # The loop calls `mappable`, so that an outer `vmap` becomes a loop too.
            return lax.platform_dependent(
                mapped, cpu=lambda mapped: lax.map(of_member(mappable), mapped), default=jax.vmap(of_member(function))
            )

        results = _on_each_device(whole, mapped, shared)
        return results, jax.tree.map(lambda _: True, results)

    return mappable


def _on_each_device(whole: Function, mapped: list[Any], shared: list[Any]) -> Any:
    """`whole(mapped, shared)`. If the batch is sharded, each device runs it for its own members."""
    first = jax.tree.leaves(mapped)[0]
    mesh = jax.typeof(first).sharding.mesh
    if mesh.empty or mesh.manual_axes:
        return whole(mapped, shared)
    # XLA chooses how arrays are sharded here, so the batch is cut over the whole mesh if it can be.
    batch = PartitionSpec(mesh.axis_names if len(first) % mesh.size == 0 else None)
    in_specs = batch, PartitionSpec()
    try:
        return jax.shard_map(whole, mesh=mesh, in_specs=in_specs, out_specs=batch, check_vma=False)(mapped, shared)
    except ValueError:  # JAX allows none inside a `vmap` over an explicit axis. XLA then divides the work as it can.
        return whole(mapped, shared)
