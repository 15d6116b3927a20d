// An operator between two environments, made ready to be applied to many centres.
#pragma once

#include "dense/patches.hpp"
#include "tensor/environment.hpp"

namespace pinvit {

// It refers to the environments, which must outlive it.
class Action {
   public:
    // For centres with the sectors and columns of `like`. `slack` is that of `Patches`.
    Action(const Environment& left, const Environment& right, const Centre& like, double slack);

    Centre operator()(const Centre& centre) const;

   private:
    // Some channels from one ket sector. Products run along the channels.
    struct Bundle {
        int ket;
        Slab near, far;
    };
    // One channel from one ket sector, as two plain matrices. The far one is transposed.
    struct Plane {
        int ket;
        Patches near, far;
    };
    // A part of one sector of the image.
    struct Task {
        int bra;
        Size rows, columns;
        double work = 0;
        std::vector<Bundle> bundles = {};
        std::vector<Plane> planes = {};
    };
    static void take_apart(Task& task, double slack);
    static Cube image_of(const Task& task, const Centre& centre, const Centre& turned);

    std::vector<Task> tasks_;
    double work_ = 0, entries_ = 0;
    bool has_bundles_ = false;
};

}  // namespace pinvit
