import networkx as nx
import numpy as np
import pytest

from gridbrace.domain.network import Network, find_loops


@pytest.mark.parametrize("seed", range(20))
def test_customers_out_is_who_loses_their_source_when_the_device_opens(seed):
    random = np.random.default_rng(seed)
    size = int(random.integers(1, 60))
    name = random.permutation(size)  # so that parents do not come first
    parent = np.full(size, -1)
    for k in range(1, size):
        parent[name[k]] = -1 if random.random() < 0.08 else name[random.integers(k)]
    customers, protective = random.integers(0, 9, size).astype(float), random.random(size) < 0.25
    graph = nx.Graph((k, int(parent[k])) for k in range(size))  # node -1 is the grid
    expected = []
    for node in range(size):
        way = nx.shortest_path(graph, node, -1)
        device = next((k for k in way[:-1] if protective[k]), way[-2])
        fed = nx.node_connected_component(nx.restricted_view(graph, [device], []), -1)
        expected.append(sum(customers[k] for k in range(size) if k not in fed))
    assert Network(parent, customers, protective).customers_out().tolist() == expected


def test_a_very_long_line_needs_no_recursion():
    size = 200_000
    network = Network(np.arange(size) - 1, np.ones(size), np.arange(size) == size - 10)
    assert network.customers_out()[[0, size - 11, size - 10, size - 1]].tolist() == [size, size, 10, 10]


def test_loops_leave_out_what_only_hangs_from_them():
    assert [sorted(loop) for loop in find_loops(np.array([-1, 0, 3, 4, 5, 3, 6]))] == [[3, 4, 5], [6]]
