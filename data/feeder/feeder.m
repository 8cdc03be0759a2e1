function mpc = grid
% A made-up feeder: a meshed town (area 1), and a village (area 2) behind a weak line.
mpc.version = '2';
mpc.baseMVA = 100;

% bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
  1 3 0 0 0 0 1 1 0 11 1 1.1 0.9;
  2 1 1.2 0 0 0 1 1 0 11 1 1.1 0.9;
  3 1 0.8 0 0 0 1 1 0 11 1 1.1 0.9;
  4 2 1.0 0 0 0 1 1 0 11 1 1.1 0.9;
  5 1 0.6 0 0 0 2 1 0 11 1 1.1 0.9;
  6 2 0.9 0 0 0 2 1 0 11 1 1.1 0.9;
  7 1 0.5 0 0 0 2 1 0 11 1 1.1 0.9;
];

% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
  1 0 0 0 0 1 100 1 5 0;
  6 0 0 0 0 1 100 1 2 0;
  4 0 0 0 0 1 100 1 0.8 0;
];

% from to r x b rateA rateB rateC ratio angle status angmin angmax
mpc.branch = [
  1 2 0 0.2 0 5 0 0 0 0 1 -360 360;
  2 3 0 0.4 0 2.5 0 0 0 0 1 -360 360;
  3 4 0 0.4 0 1.5 0 0 0 0 1 -360 360;
  2 4 0 0.7 0 1.5 0 0 0 0 1 -360 360;
  2 5 0 0.9 0 1.6 0 0 0 0 1 -360 360;
  5 6 0 0.5 0 1.5 0 0 0 0 1 -360 360;
  6 7 0 0.5 0 1 0 0 0 0 1 -360 360;
];

% model startup shutdown n c1 c0
mpc.gencost = [
  2 0 0 2 80 0;
  2 0 0 2 0 0;
  2 0 0 2 250 0;
];

mpc.gen_name = {
  'Substation';
  'Solar';
  'Diesel';
};
