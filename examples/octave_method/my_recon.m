% SENSE for each shot by gradient descent, then the mean of the shots' magnitudes.
function my_recon(input, output, iterations)
  scan = load(input);
  uncentred = @(array, order) ifftshift(ifftshift(permute(array, order), 1), 2);
  kspace = uncentred(scan.zero_filled, [4 5 3 2 1]);  % (ky, kx, coil, shot, volume)
  masks = uncentred(scan.masks, [3 4 5 2 1]);
  maps = uncentred(scan.coil_maps, [3 4 1 2]);
  root = sqrt(prod(scan.matrix));
  shots = 0 * kspace(:, :, 1, :, :);
  for step = 1:iterations
    residual = kspace - masks .* fft2(maps .* shots) / root;
    shots = shots + sum(conj(maps) .* ifft2(residual), 3) * root;
  end
  image = permute(fftshift(fftshift(mean(abs(shots), 4), 1), 2), [5 3 1 2 4]);  % (volume, slice, y, x)
  save('-v7', output, 'image');
end
