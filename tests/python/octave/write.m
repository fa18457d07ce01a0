% Writes the files of this folder. They are from GNU Octave 7.3.0: octave-cli write.m
p = ['ab'; 'cd'];
n = 7;
line = 'größe😀';
rows = ['äb'; 'cde'];
s.p = p;
s.inner.z = int16([1 2; 3 4]);
s.y = [5 6];
flags = sparse(logical([1 0; 1 1]));
waves = sparse([0 2i; 3 0]);
zero = sparse(2, 2);
cells = {p, 1};
save -v7 v7.mat p n line rows s flags waves zero
save -v6 v6.mat p n line rows s flags waves zero
save -v6 cells.mat cells n
