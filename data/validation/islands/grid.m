function mpc = grid
mpc.version = '2';
mpc.baseMVA = 100;

% bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
  1 3 0 0 0 0 1 1 0 11 1 1.1 0.9;
  2 1 0 0 0 0 1 1 0 11 1 1.1 0.9;
  3 2 0 0 0 0 1 1 0 11 1 1.1 0.9;
  4 1 0 0 0 0 1 1 0 11 1 1.1 0.9;
];

% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
  1 0 0 0 0 1 100 1 10 0;
  3 0 0 0 0 1 100 1 50 0;
];

% from to r x b rateA rateB rateC ratio angle status angmin angmax
mpc.branch = [
  1 2 0 0.1 0 100 0 0 0 0 1 -360 360;
  3 4 0 0.1 0 100 0 0 0 0 1 -360 360;
];
