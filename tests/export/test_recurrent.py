import numpy as np
import pytest
import torch

from device_runtime.inference.engines import Engine, Network
from export.convert import convert
from export.recurrent import with_fused_lstms


class Deep(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.lstm = torch.nn.LSTM(3, 5, num_layers=2, batch_first=True, bidirectional=True)

    def forward(self, x):
        steps, (last, _) = self.lstm(x)
        return torch.cat([steps.flatten(1), last.transpose(0, 1).flatten(1)], dim=1)


@pytest.mark.slow
def test_a_fused_lstm_matches_pytorch_and_remembers_no_earlier_call():
    torch.manual_seed(0)
    network, x = Deep(), 3 * torch.randn(4, 12, 3)
    files = convert(with_fused_lstms(network), x.numpy(), engines=["tflite"])
    for precision, tolerance in (("float", 1e-5), ("int8", 0.03)):
        session = Engine("tflite").load(Network(files, precision), (1, 12, 3))
        found = np.concatenate([session(each[None]) for each in x.numpy()])
        np.testing.assert_allclose(found, network(x).detach(), atol=tolerance)
