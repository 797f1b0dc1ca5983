// Training by the update from sums: in batches, over ranks, from checkpoints, and online.

#include <barrier>
#include <future>

#include "support.hpp"

namespace ktsvd::test {
namespace {

Checkpoint copy_of(const Checkpoint& from) {
  Context cpu = cpu_context();
  return {from.signature,
          from.objective,
          from.replaced,
          from.unconverged,
          to_host(cpu, from.atoms),
          to_host(cpu, from.next),
          from.codes.offsets.empty() ? Codes<double>() : to_host(cpu, from.codes)};
}

/// Runs work(ranks) on so many threads, whose sums meet in memory.
template <class Work>
auto on_ranks(int count, const Work& work, int* sums = nullptr) {
  std::vector<std::span<double>> parts(count);
  std::barrier meeting(count, [&]() noexcept {
    for (std::size_t n = 0; n < parts[0].size(); ++n) {
      double total = 0;
      for (const std::span<double>& part : parts) total += part[n];
      for (const std::span<double>& part : parts) part[n] = total;
    }
    if (sums != nullptr) ++*sums;
  });
  std::vector<std::future<decltype(work(Ranks{}))>> results(count);
  for (int rank = 0; rank < count; ++rank) {
    results[rank] =
        std::async(std::launch::async, work, Ranks{rank, count, [&, rank](std::span<double> values) {
                                                     parts[rank] = values;
                                                     meeting.arrive_and_wait();
                                                   }});
  }
  for (const auto& result : results) result.wait();
  return results;
}

template <class T>
class LargeTraining : public Precise<T> {
 protected:
  [[nodiscard]] ColumnSource<T> source(std::vector<Index>* asked = nullptr) {
    return {data.shape(), [this, asked](Index first, Index count) {
              if (asked != nullptr) asked->push_back(count);
              return Samples<T>{{data.view().range(1, first, count), nullptr}};
            }};
  }
  static std::vector<T> atoms(const TrainingResult<T>& result) {
    const Tensor<T>& all = result.dictionary.atoms;
    return {all.data(), all.data() + all.size()};
  }

  Cube planted = this->draws.unit_atoms(8, 6, 3);
  Cube y = reference::Algebra().product(planted, this->draws.sparse_codes(6, 150, 3, 1)) +
           0.02 * this->draws.gaussian(8, 150, 3);
  Tensor<T> data = this->tensor(y);
  TrainingOptions options{.atoms = 9, .iterations = 4, .tolerance = 0, .coding = {.lambda = 1}};
};
TYPED_TEST_SUITE(LargeTraining, Precisions);

TYPED_TEST(LargeTraining, AnIterationFitsEachAtomToTheSumsOfItsCodes) {
  const reference::Algebra plain;
  const Cube columns = this->draws.gaussian(5, 20, 4);
  Cube atoms = this->draws.unit_atoms(5, 3, 4);
  const auto start = this->dictionary(atoms);
  const Cube x = this->dense(encode(this->context, this->tensor(columns), start, {.sparsity = 2}).codes);
  const Cube found = this->cube(
      train(this->context, this->tensor(columns), {.iterations = 1, .coding = {.sparsity = 2}}, {}, &start)
          .dictionary.atoms);
  // Two sweeps. With the others held, the best atom is E x^T at unit norm in each slice.
  for (Index step = 0; step < 6; ++step) {
    const Index k = step % 3;
    for (Index n = 0; n < 20; ++n) atoms(n / 4, k, n % 4) = 0;
    const Cube best = column(plain.product(columns - plain.product(atoms, x), plain.transpose(x)), k);
    for (Index s = 0; s < 4; ++s) {
      const double length = std::sqrt(fourier(plain.product(plain.transpose(best), best), 0, 0, s).real());
      for (Index n = 0; n < 20; ++n)
        atoms(n / 4, k, n % 4) += (fourier(best, n / 4, 0, s) *
                                   std::polar(0.25 / length, M_PI / 2 * static_cast<double>(s * (n % 4))))
                                      .real();
    }
  }
  const Cube overlaps = plain.product(plain.transpose(found), atoms);
  for (Index n = 0; n < 12; ++n)
    EXPECT_NEAR(std::abs(fourier(overlaps, n / 4, n / 4, n % 4)), 1, this->rounding);
}

TYPED_TEST(LargeTraining, ASetBeyondTheWorkspaceIsReadInBatchesToTheSameResult) {
  this->data = this->tensor(this->draws.gaussian(2, 300, 40));
  const TrainingOptions few{.atoms = 2, .iterations = 2, .coding = {.sparsity = 1}};
  std::vector<Index> asked;
  Context cramped = make_context(2, 1 << 20);
  const auto batched = this->atoms(train(cramped, this->source(&asked), few));
  EXPECT_EQ(std::ranges::max(asked), 64);
  const auto whole = this->atoms(train(this->context, this->data, few));
  for (std::size_t n = 0; n < whole.size(); ++n) ASSERT_NEAR(batched[n], whole[n], this->rounding);
}

TYPED_TEST(LargeTraining, PiecesOfACubeGiveThePatchesOfTheWhole) {
  Tensor<TypeParam> cube = this->tensor(scene(12, 9, 2));
  const auto read = [&](Index number) {
    return Samples<TypeParam>{{cube.view().range(0, 5 * number, 7), nullptr}};
  };
  const TrainingOptions few{.atoms = 4, .iterations = 1};
  const auto pieces = train_on_patches(this->context, CubeSeries<TypeParam>{{{7, 9, 2}, {7, 9, 2}}, read},
                                       {.size = 3, .count = 30}, few);
  const auto whole = train_on_patches(this->context, cube, {.size = 3, .count = 30}, few);
  EXPECT_EQ(this->atoms(pieces), this->atoms(whole));
  EXPECT_EQ(pieces.dictionary.variances.shape(), (Shape{5, 2, 1}));
  EXPECT_REFUSED(InvalidData, "the series gave",
                 train_on_patches(this->context, CubeSeries<TypeParam>{{{8, 9, 2}}, read}));
}

TYPED_TEST(LargeTraining, AResumedRunEndsWithTheSameBits) {
  // Twice as many atoms as were planted, so that some are replaced.
  this->options.atoms = 12;
  for (const AtomUpdate update : {AtomUpdate::sums, AtomUpdate::approximate}) {
    this->options.update = update;
    const auto straight = train(this->context, this->data, this->options);
    EXPECT_GT(straight.replaced, 0);
    TrainingOptions shorter = this->options;
    shorter.iterations = 2;
    Checkpoint saved;
    train(this->context, this->source(), shorter,
          {.save = [&](const Checkpoint& state) { saved = copy_of(state); }});
    const auto resumed = train(this->context, this->source(), this->options, {.resume = &saved});
    EXPECT_EQ(this->atoms(resumed), this->atoms(straight));
    EXPECT_EQ(resumed.objective, straight.objective);
    EXPECT_EQ(resumed.replaced, straight.replaced);

    shorter.iterations = 1;
    EXPECT_REFUSED(InvalidData, "beyond the limit",
                   train(this->context, this->source(), shorter, {.resume = &saved}));
    shorter.seed = 1;
    EXPECT_REFUSED(InvalidData, "other options",
                   train(this->context, this->source(), shorter, {.resume = &saved}));
    this->data(3, 77, 1) += 1;
    EXPECT_REFUSED(InvalidData, "other data",
                   train(this->context, this->source(), this->options, {.resume = &saved}));
  }
}

TYPED_TEST(LargeTraining, ACheckpointBelongsToItsTransform) {
  const std::array transforms{this->draws.settings(3).back().transform,
                              this->draws.settings(3).back().transform};
  this->options.iterations = 1;
  Checkpoint saved;
  // The transform is that of the options, or else that of a starting dictionary.
  for (const bool given : {false, true}) {
    const auto run = [&](const Transform& transform, const TrainingRun& how) {
      const auto start = this->dictionary(this->planted, transform);
      this->options.transform = given ? Transform() : transform;
      train(this->context, this->source(), this->options, how, given ? &start : nullptr);
    };
    run(transforms[0], {.save = [&](const Checkpoint& state) { saved = copy_of(state); }});
    EXPECT_NO_THROW(run(transforms[0], {.resume = &saved}));
    // The rest of a signature hardly depends on the matrix, so here it is made the same.
    Checkpoint other;
    run(transforms[1], {.save = [&](const Checkpoint& state) { other = copy_of(state); }});
    std::copy_n(other.signature.begin(), 20, saved.signature.begin());
    EXPECT_REFUSED(InvalidData, "other options", run(transforms[1], {.resume = &saved}));
  }
}

TYPED_TEST(LargeTraining, ThePaperTakesAlgorithm2UnlessAnEarlierFormatBeganBySums) {
  Checkpoint saved;
  const auto by_sums = train(this->context, this->source(), this->options,
                             {.save = [&](const Checkpoint& state) { saved = copy_of(state); }});
  this->options.purpose = Method::paper;
  EXPECT_EQ(train(this->context, this->data, this->options).update, AtomUpdate::approximate);
  EXPECT_THROW(train(this->context, this->source(), this->options, {.resume = &saved}), InvalidData);
  saved.signature.resize(20);
  const auto resumed = train(this->context, this->source(), this->options, {.resume = &saved});
  EXPECT_EQ(resumed.update, AtomUpdate::sums);
  EXPECT_EQ(this->atoms(resumed), this->atoms(by_sums));
}

TYPED_TEST(LargeTraining, AnEarlierFormatGoesOnWithItsMaskedCubeFilledOrNot) {
  const Cube cube = overwritten(scene(9, 9, 2), this->draws.marks(9, 9, 0.1), nan);
  const CubeSeries<TypeParam> series{{{9, 9, 2}},
                                     [&](Index) { return Samples<TypeParam>{this->tensor(cube)}; }};
  for (const Method purpose : {Method::best, Method::paper}) {
    TrainingOptions chosen{.atoms = 4, .iterations = 1, .update = AtomUpdate::sums, .purpose = purpose};
    Checkpoint saved;
    const auto begun = train_on_patches(this->context, series, {.size = 3}, chosen,
                                        {.save = [&](const Checkpoint& state) { saved = copy_of(state); }});
    saved.signature.resize(20);
    chosen.purpose = Method::best;
    EXPECT_EQ(this->atoms(train_on_patches(this->context, series, {.size = 3}, chosen, {.resume = &saved})),
              this->atoms(begun));
  }
}

TYPED_TEST(LargeTraining, RanksShareTheColumnsAndGetTheSingleResult) {
  const auto alone = train(this->context, this->data, this->options);
  int sums = 0;
  // Of four ranks, one has no column.
  auto results = on_ranks(
      4,
      [&](const Ranks& ranks) {
        Context own = make_context(1);
        std::vector<Index> asked{0};
        auto result = train(own, this->source(&asked), this->options, {ranks});
        EXPECT_LE(std::ranges::max(asked), 64);
        return result;
      },
      &sums);
  EXPECT_EQ(sums, 2 + 4);
  for (auto& future : results) {
    const auto result = future.get();
    EXPECT_EQ(result.replaced, alone.replaced);
    EXPECT_LT(relative_error(this->cube(result.dictionary.atoms), this->cube(alone.dictionary.atoms)), 1e-6);
  }
}

TYPED_TEST(LargeTraining, AFailureOrACancellationOnOneRankEndsAll) {
  const auto outcomes = [&](const auto& spoil) {
    return on_ranks(2, [&](const Ranks& ranks) {
      Context own = make_context(1);
      ColumnSource<TypeParam> source = this->source();
      TrainingOptions chosen = this->options;
      if (ranks.rank == 1) spoil(source, chosen);
      return train(own, source, chosen, {ranks});
    });
  };
  for (auto& result : outcomes([](auto&source, auto&) {
         source.read = [](Index, Index) -> Samples<TypeParam> { throw FileError("a bad disk"); };
       }))
    EXPECT_REFUSED(Error, "a bad disk", result.get());
  for (auto& result : outcomes([](auto&, auto& chosen) {
         chosen.progress = [](const Progress&) -> bool { throw Error("a bad screen"); };
       }))
    EXPECT_REFUSED(Error, "a bad screen", result.get());
  this->options.transform = this->draws.settings(3).back().transform;
  const Transform other = this->draws.settings(3).back().transform;
  for (const int difference : {0, 1, 2}) {
    for (auto& result : outcomes([&](auto&, auto& chosen) {
           if (difference == 0) chosen.atoms = 5;
           if (difference == 1) chosen.transform = other;
           if (difference == 2) chosen.start = Start::dct;
         }))
      EXPECT_REFUSED(InvalidData, "ranks differ", result.get()) << difference;
  }
  for (auto& future :
       outcomes([](auto&, auto& chosen) { chosen.progress = [](const Progress&) { return false; }; })) {
    const auto result = future.get();
    EXPECT_EQ(result.stop, Stop::cancelled);
    EXPECT_EQ(result.objective.size(), 1U);
  }
}

TYPED_TEST(LargeTraining, MiniBatchesOfAnyScaleReachTheObjectiveOfAlgorithm2) {
  TrainingOptions chosen{
      .atoms = 12, .iterations = 6, .coding = {.lambda = 1}, .update = AtomUpdate::approximate};
  const auto objective = [&](const Dictionary<TypeParam>& dictionary) {
    return encode(this->context, this->data, dictionary, chosen.coding).objective;
  };
  OnlineTrainer<TypeParam> online(this->context, chosen);
  EXPECT_REFUSED(InvalidOption, "first batch", online.dictionary());
  for (Index batch = 0; batch < 15; ++batch)
    EXPECT_GT(online.partial_fit(this->data.range(1, batch % 5 * 30, 30)), 0);
  const double reached = objective(online.dictionary());
  EXPECT_LT(reached, 1.02 * objective(train(this->context, this->data, chosen).dictionary));
  // These have no codes, and must leave the atoms where they are.
  online.partial_fit(this->tensor(1e-6 * this->draws.gaussian(8, 3, 3)));
  online.partial_fit(this->tensor(Cube(8, 3, 3)));
  EXPECT_NEAR(objective(online.dictionary()) / reached, 1, 0.01);
  EXPECT_REFUSED(InvalidData, "the batch is", online.partial_fit(this->data.range(0, 0, 7)));
}

TYPED_TEST(LargeTraining, AnOnlineTrainerGoesOnFromItsState) {
  OnlineTrainer<TypeParam> straight(this->context, {.atoms = 4});
  straight.partial_fit(this->data.range(1, 0, 40));
  OnlineState state = straight.state();
  EXPECT_EQ(state.columns, 40);
  OnlineTrainer<TypeParam> resumed(this->context);
  resumed.resume(state);
  EXPECT_EQ(resumed.partial_fit(this->data.range(1, 40, 9)),
            straight.partial_fit(this->data.range(1, 40, 9)));
  EXPECT_EQ(this->cube(resumed.dictionary().atoms).values, this->cube(straight.dictionary().atoms).values);
  state.gram = Tensor<double>({4, 3, 3});
  EXPECT_REFUSED(InvalidData, "do not fit", resumed.resume(state));
}

TYPED_TEST(LargeTraining, RememberedColumnsOutweighASmallBatch) {
  const Dictionary<TypeParam> trained = train(this->context, this->data, {.atoms = 6}).dictionary;
  const CodingOptions coding{.lambda = trained.lambda};
  const auto objective_after_batch = [&](bool remembering) {
    OnlineTrainer<TypeParam> online(this->context, {.coding = coding}, &trained);
    if (remembering) online.remember(this->data);
    online.partial_fit(this->data.range(1, 0, 3));
    return encode(this->context, this->data, online.dictionary(), coding).objective;
  };
  const double before = encode(this->context, this->data, trained, coding).objective;
  EXPECT_LT(objective_after_batch(true), 1.002 * before);
  EXPECT_GT(objective_after_batch(false), 1.01 * before);
}

TYPED_TEST(LargeTraining, AContextCanBeInterruptedAndGoesOn) {
  int allowed = 3;
  Context own = interruptible_context(allowed);
  EXPECT_THROW(train(own, this->data, this->options), Cancelled);
  EXPECT_EQ(this->atoms(train(own, this->data, this->options)),
            this->atoms(train(this->context, this->data, this->options)));
}

TYPED_TEST(LargeTraining, ABatchThatFailsOrIsZeroChangesNothing) {
  int allowed = -1;
  Context own = interruptible_context(allowed);
  OnlineTrainer<TypeParam> straight(this->context, {.atoms = 4});
  OnlineTrainer<TypeParam> troubled(own, {.atoms = 4});
  troubled.partial_fit(this->tensor(Cube(8, 3, 3)));
  for (const Index first : {0, 20}) {
    // The batch is interrupted at each of its steps in turn, until it passes.
    for (int step = 0;; ++step) {
      allowed = step;
      try {
        troubled.partial_fit(this->data.range(1, first, 20));
        EXPECT_GT(step, 0);
        break;
      } catch (const Cancelled&) {
        EXPECT_EQ(troubled.lambda(), straight.lambda());
      }
    }
    allowed = -1;
    straight.partial_fit(this->data.range(1, first, 20));
    EXPECT_EQ(this->cube(troubled.dictionary().atoms).values, this->cube(straight.dictionary().atoms).values);
  }
}

}  // namespace
}  // namespace ktsvd::test
