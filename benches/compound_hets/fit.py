"""Fits the constants of chain.rs and population.rs in src/analyses/compound, by the likelihood of the true phase.

The model is written again here, for all pairs at once. The chain is fitted first and alone, since it must be right
without a panel too. The panel's evidence is then fitted on top of it.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from cohort import Indices
from features import HETEROZYGOTE, Chain

Numbers = NDArray[np.float64]
Constants = dict[str, float]

CHAIN_START: Constants = {
    "SHARING_DECAY": 0.5,
    "UNSHARED_POWER": 4.0,
    "HIDDEN_SWITCH_SHARE": 0.02,
    "ODDS_POWER": 0.85,
    "LEAST_SNP_DOUBT": 0.001,
    "LEAST_INDEL_DOUBT": 0.005,
    "SINGLETONS_CIS_ODDS": 1.5,
}
PANEL_START: Constants = {
    "CHAIN_WEIGHT": 0.8,
    "APART_TRANS_ODDS": 1.5,
    "TOGETHER_CIS_ODDS": 1.5,
    "ALWAYS_TOGETHER_CIS_ODDS": 20.0,
}

# These are chosen, and not fitted.
REACH_LINKS = 6
GROUP_SHARE = 0.5
SUREST = 0.997

# At most so many pairs of one child in one gene are drawn.
DRAWN_PAIRS = 60

# Their weight is the root of the number that they stand for, up to this. A few children have an ancient haplotype with
# hundreds of rare alleles, and would otherwise decide the fit alone.
MOST_COUNTED_PAIRS = 2500


class ChainModel:
    """All chains are laid end to end, with enough sure links between them that none shares a doubt with the next."""

    def __init__(self, chains: list[Chain]) -> None:
        gap = np.zeros(REACH_LINKS + 1, dtype=HETEROZYGOTE)
        gap["is_link"] = True
        hets = np.concatenate([gap, *(part for chain in chains for part in (chain.hets, gap))])
        self.doubts = hets["doubt"][hets["is_link"]]
        self.doubted = np.flatnonzero(self.doubts)
        # A pair is two indices into these arrays, which have the rare alleles of all chains.
        self.rare = hets[hets["is_rare"]]
        self.links_before = (np.cumsum(hets["is_link"]) - hets["is_link"])[hets["is_rare"]]
        self.is_singleton = np.concatenate([chain.shared_carriers.diagonal() == 0 for chain in chains])

    def shared(self, links: Indices, direction: int, constants: Constants) -> Numbers:
        """The most doubt that the links on one side have to share with each of these."""
        lags = np.arange(REACH_LINKS)[:, None]
        shares: Numbers = self.doubts[links + direction * (lags + 1)] * constants["SHARING_DECAY"] ** lags
        return np.asarray(shares.max(axis=0))

    def cis_log_odds(self, pairs: Indices, constants: Constants) -> Numbers:
        doubts = self.doubts[self.doubted]
        shared = np.maximum(self.shared(self.doubted, -1, constants), self.shared(self.doubted, 1, constants))
        unshared = np.zeros_like(self.doubts)
        unshared[self.doubted] = doubts * np.maximum(1 - shared / doubts, 0) ** constants["UNSHARED_POWER"]
        switches = np.minimum(unshared[self.doubted] + constants["HIDDEN_SWITCH_SHARE"] * doubts, doubts)
        log_sureness = np.concatenate([[0], np.cumsum(np.log(sureness(switches)))])

        links = self.links_before
        is_link = self.rare["is_link"]
        before = np.searchsorted(self.doubted, links)
        through = np.searchsorted(self.doubted, links + is_link)
        flip = np.minimum(self.shared(links + 1, -1, constants), self.shared(links, 1, constants))
        unflipped = allele_sureness(flip * is_link, constants)
        least = np.where(self.rare["is_indel"], constants["LEAST_INDEL_DOUBT"], constants["LEAST_SNP_DOUBT"])
        placed = allele_sureness(np.where(is_link, unshared[links], self.rare["doubt"]), constants) * sureness(least)

        first, second = pairs.T
        total = placed[first] * placed[second] * np.exp(log_sureness[before[second]] - log_sureness[through[first]])
        flip_together = is_link[first] & is_link[second] & (through[first] == through[second])
        total *= np.where(flip_together, 1, unflipped[first] * unflipped[second])
        direction = np.where(self.rare["side"][first] == self.rare["side"][second], 1, -1)
        are_singletons = self.is_singleton[first] & self.is_singleton[second]
        return np.asarray(2 * np.arctanh(total) * direction + np.log(constants["SINGLETONS_CIS_ODDS"]) * are_singletons)


class ChainPairs:
    """All pairs of one chain's rare alleles, and those that are drawn for the fit."""

    def __init__(self, chain: Chain, first_allele: int, generator: np.random.Generator) -> None:
        self.chain = chain
        self.in_chain = np.transpose(np.triu_indices(len(chain.shared_carriers), 1))
        self.in_model = self.in_chain + first_allele
        count = len(self.in_chain)
        self.drawn = generator.permutation(count)[:DRAWN_PAIRS]
        self.weights = np.full(len(self.drawn), min(count, MOST_COUNTED_PAIRS) ** 0.5 / len(self.drawn))


def sureness(doubts: Numbers) -> Numbers:
    return np.maximum(1 - 2 * doubts, 1e-6)


def allele_sureness(doubts: Numbers, constants: Constants) -> Numbers:
    odds = (doubts / (1 - doubts)) ** constants["ODDS_POWER"]
    return sureness(odds / (1 + odds))


def group_numbers(shared_carriers: Indices) -> Indices:
    """Names each allele's group by its first member."""
    carriers = shared_carriers.diagonal()
    travel_together = (shared_carriers > 0) & (shared_carriers >= GROUP_SHARE * np.maximum.outer(carriers, carriers))
    groups = np.arange(len(carriers))
    while not np.array_equal(lowest := np.where(travel_together, groups, groups[:, None]).min(axis=1), groups):
        groups = lowest
    return groups


def panel_terms(pairs: ChainPairs, chain_log_odds: Numbers) -> Numbers:
    """For the drawn pairs, the terms of the log-odds in `fit`, each as its mean over the pair's two groups."""
    chain = pairs.chain
    first, second = pairs.in_chain.T
    carriers = chain.shared_carriers.diagonal()
    fewer = np.minimum(carriers[first], carriers[second])
    shared = chain.shared_carriers[first, second]
    in_panel = fewer > 0
    terms = [
        chain_log_odds * ~in_panel,
        chain_log_odds * in_panel,
        in_panel & (shared == 0),
        shared > 0,
        shared / np.maximum(fewer, 1),
    ]
    lower, higher = np.sort(group_numbers(chain.shared_carriers)[pairs.in_chain]).T
    group_pair = lower * len(carriers) + higher
    of_drawn = group_pair[pairs.drawn]
    sums = np.array([np.bincount(group_pair, term)[of_drawn] for term in terms])
    return np.transpose(sums / np.bincount(group_pair)[of_drawn])


def best_constants(start: Constants, loss: Callable[[Constants], float]) -> Constants:
    """Scales one constant at a time for as long as that helps, in ever smaller steps. Each gets two digits."""
    constants = start
    least = loss(constants)
    for step in (1.6, 1.25, 1.25, 1.1, 1.05, 1.02):
        for name in start:
            for factor in (step, 1 / step):
                while (tried_loss := loss(tried := {**constants, name: constants[name] * factor})) < least - 1e-6:
                    constants = tried
                    least = tried_loss
    return {name: float(f"{value:.2g}") for name, value in constants.items()}


def fit(chains: list[Chain]) -> Constants:
    model = ChainModel(chains)
    generator = np.random.default_rng(1)
    first_alleles = np.cumsum([0, *(len(chain.shared_carriers) for chain in chains[:-1])])
    by_chain = [ChainPairs(chain, first, generator) for chain, first in zip(chains, first_alleles, strict=True)]
    drawn = np.concatenate([pairs.in_model[pairs.drawn] for pairs in by_chain])
    weights = np.concatenate([pairs.weights for pairs in by_chain])
    is_cis = model.rare["true_side"][drawn[:, 0]] == model.rare["true_side"][drawn[:, 1]]

    def loss(cis_log_odds: Numbers) -> float:
        of_truth = 1 / (1 + np.exp(np.where(is_cis, -cis_log_odds, cis_log_odds)))
        return -float(np.average(np.log(np.clip(of_truth, 1 - SUREST, SUREST)), weights=weights))

    of_chain = best_constants(CHAIN_START, lambda constants: loss(model.cis_log_odds(drawn, constants)))

    all_log_odds = model.cis_log_odds(np.concatenate([pairs.in_model for pairs in by_chain]), of_chain)
    log_odds = np.split(all_log_odds, np.cumsum([len(pairs.in_chain) for pairs in by_chain[:-1]]))
    terms = np.concatenate(list(map(panel_terms, by_chain, log_odds)))

    def with_panel(constants: Constants) -> Numbers:
        apart = np.log(constants["APART_TRANS_ODDS"])
        together = np.log(constants["TOGETHER_CIS_ODDS"])
        always = np.log(constants["ALWAYS_TOGETHER_CIS_ODDS"])
        return np.asarray(terms @ np.array([1, constants["CHAIN_WEIGHT"], -apart, together, always]))

    return of_chain | best_constants(PANEL_START, lambda constants: loss(with_panel(constants)))
