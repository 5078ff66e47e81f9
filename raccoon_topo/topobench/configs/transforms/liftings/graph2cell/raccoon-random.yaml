# As many uniformly random cycles as a graph has rings.
transform_name: RaccoonRandomCellLifting
num_cells: rings
ring_length: 6
seed: ${seed}

transform_type: lifting
max_cell_length: null
complex_dim: 2
feature_lifting: ProjectionSum
preserve_edge_attr: ${oc.select:dataset.parameters.preserve_edge_attr_if_lifted,False}
neighborhoods: ${oc.select:model.backbone.neighborhoods,null}
