"""The cascade and the restoration written plainly on NetworkX, for the tests and the benchmark."""

import networkx as nx


def standing_graph(grid, up):
    graph = nx.Graph()
    graph.add_nodes_from(v for v in range(grid.nodes) if up[v])
    graph.add_edges_from(
        (a, b) for k, (a, b) in enumerate(grid.ends.tolist()) if up[grid.nodes + k] and up[a] and up[b]
    )
    return graph


def loads(grid, up):
    """NetworkX halves the paths of an undirected graph, and leaves out their ends."""
    graph = standing_graph(grid, up)
    sources = {v for v in graph if grid.is_source[v]}
    found = nx.betweenness_centrality_subset(graph, sources, set(graph) - sources)
    for part in nx.connected_components(graph):
        own = len(part & sources)
        found |= {v: 2 * found[v] + (len(part) - own if v in sources else own) for v in part}
    return found


def overloaded(grid, capacity, up):
    return [v for v, load in loads(grid, up).items() if load > capacity[v]]


def supplied(grid, up):
    return {
        v
        for part in nx.connected_components(standing_graph(grid, up))
        if grid.is_source[list(part)].any()
        for v in part
    }


def cascade(grid, capacity, intact):
    up = intact.copy()
    while failing := overloaded(grid, capacity, up):
        up[failing] = False
    return up


def restore(grid, capacity, standing, jobs, hours, crews):
    """When each node is back, or -1, and how many reconnections were refused."""
    free, ends = [0.0] * crews, {}
    for job in jobs:
        crew = free.index(min(free))
        free[crew] = ends[job] = free[crew] + hours[job]
    up, waiting, refused, back = standing.copy(), [], 0, dict.fromkeys(supplied(grid, standing), -1.0)

    def connect(parts):
        up[parts] = True
        up[parts] = fits = not overloaded(grid, capacity, up)
        return fits

    for now in sorted(set(ends.values())):
        waiting += sorted(job for job in ends if ends[job] == now)
        if connect(waiting):
            waiting = []
        elif len(waiting) > 1:
            waiting = [part for part in waiting if not connect([part])]
        refused += len(waiting)
        back = dict.fromkeys(supplied(grid, up), now) | back
        if len(back) == grid.nodes:
            break
    return [back[v] for v in range(grid.nodes)], refused
