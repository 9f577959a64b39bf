"""What a file's arrays mean: which one holds the traces, its axes, its clock, its neurons and events.

Each possible reading is weighed by this evidence. One is taken only if it clearly leads, and is plausible.

- The array. Names such as `rates`, `dff` or `spikes` count for one, and so does a matching list of times or
  neurons. If the elements of a cell have different neurons, as several animals do, pinrun asks which to take.
- The axes. Unless the format names them, their lengths are matched with vectors such as `time`, and the
  frames lie along the axis in which values change smoothly. `axes` may name `condition` or `trial` twice.
- The clock. It comes from the format, from a vector or a neighbouring file of times, or from a number such as
  `fs` or `dt`. Times are in seconds unless their name, their type or `time_unit` says otherwise.
- The trials. The arrays of a list of conditions are cut to the shortest, and so are NWB's trials unless a
  `window` is given. A column of onsets may count from each trial's start. Spike times that restart equally
  often in every unit are trials; uneven restarts are refused, or noted if only a few units have them.
- The cells. suite2p's `iscell.npy` goes before `Fall.mat`, and its `settings.npy` before `ops.npy`. In NWB,
  series that were recorded together are joined, and `iscell`, `accepted` or `keep` marks the cells. Its
  `Neuropil` series is subtracted in suite2p's export, and otherwise only if `neuropil` is set.
- The quality of units. pinrun understands words such as `good`, `SUA` and `mua`, flags such as `is_good`, and
  the numbers in `_phy_annotation`, `cgs` and the IBL's `label`. A curator's column goes before a sorter's.
- Raw fluorescence. Traces count as raw if in most neurons the 5th percentile is above 2 and above half the
  peak, or a tenth of it for calcium.

`min_peak` and `most_active` compare the neurons of all regions in the files' own units.
"""
